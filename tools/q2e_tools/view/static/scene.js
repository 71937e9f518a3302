// The aircraft over a compass rose. The world is east-north-up; dragging moves the camera.

import { paintFarToNear, partition } from "./bsp.js";
import { blank, colour, fill, stroke, trace } from "./canvas.js";
import { ARROW_LENGTH, aircraft, arrow } from "./model.js";
import { DEGREE, cross, dot, inverse, rotate, scale, unit } from "./vector.js";

const HOME = { bearing: 140, elevation: 25 }; // where the camera stands, in degrees
const CAMERA_DISTANCE = 9;
const FLOOR = -1.02;
const ROSE_RADIUS = 1.5;
const LIGHT = unit([-0.25, -0.55, 0.8]);
const AXES = {
  enu: { x: [1, 0, 0], y: [0, 1, 0], z: [0, 0, 1] },
  ned: { x: [1, 0, 0], y: [0, -1, 0], z: [0, 0, -1] },
};

const onFloor = (bearing, radius) => [
  radius * Math.sin(bearing * DEGREE),
  radius * Math.cos(bearing * DEGREE),
  FLOOR,
];

export class Scene {
  #element;
  #camera = { ...HOME };
  #body = aircraft();
  #trees = {};
  #labels = {};

  constructor(element, redraw) {
    this.#element = element;
    const canvas = element.querySelector("canvas");
    for (const name of "NESWxyz") {
      const label = Object.assign(document.createElement("span"), {
        id: `label-${name}`,
        className: name in AXES.enu ? "label axis" : "label",
        textContent: name,
        hidden: true,
      });
      label.style.setProperty("--colour", colour(name));
      if (name in AXES.enu) canvas.after(label);
      else canvas.before(label); // so that the aircraft hides it
      this.#labels[name] = label;
    }
    canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
    canvas.onpointermove = (event) => {
      if (!canvas.hasPointerCapture(event.pointerId)) return;
      const camera = this.#camera;
      camera.bearing += 0.4 * event.movementX;
      camera.elevation = Math.min(89, Math.max(0, camera.elevation + 0.4 * event.movementY));
      redraw();
    };
    canvas.ondblclick = () => {
      this.#camera = { ...HOME };
      redraw();
    };
  }

  /** `pose.q` turns forward-left-up into the world. Without a pose there is no aircraft. */
  draw(pose) {
    const { pen, width, height } = blank(this.#element.querySelector("canvas"));
    const { eye, project } = this.#view(width, height);
    this.#drawRose(pen, project, pose?.tared);
    if (!pose) return;
    const frame = pose.ned ? "ned" : "enu";
    const projectBody = (point) => project(rotate(pose.q, point));
    this.#drawShadow(pen, project, pose.q);
    const light = rotate(inverse(pose.q), LIGHT);
    paintFarToNear(this.#tree(frame), rotate(inverse(pose.q), eye), (face) => {
      fill(pen, face.points.map(projectBody), face.style ?? lit(face, light));
      pen.strokeStyle = pen.fillStyle; // closes the hairline between neighbours
      pen.lineWidth = 0.9;
      pen.stroke();
    });
    for (const [name, direction] of Object.entries(AXES[frame])) {
      this.#place(name, projectBody(scale(direction, ARROW_LENGTH + 0.13)));
      const away = dot(rotate(pose.q, direction), unit(eye)) < -0.7;
      this.#labels[name].classList.toggle("behind", away);
    }
  }

  #view(width, height) {
    const { bearing, elevation } = this.#camera;
    const [east, north] = onFloor(bearing, Math.cos(elevation * DEGREE));
    const toEye = [east, north, Math.sin(elevation * DEGREE)];
    const right = unit(cross([0, 0, 1], toEye));
    const up = cross(toEye, right);
    const pixels = Math.min(width / 3.7, (height - 26) / 3.5);
    const project = (point) => {
      const size = (pixels * CAMERA_DISTANCE) / (CAMERA_DISTANCE - dot(point, toEye));
      return [width / 2 + size * dot(point, right), height * 0.46 - size * dot(point, up)];
    };
    return { eye: scale(toEye, CAMERA_DISTANCE), project };
  }

  #tree(frame) {
    this.#trees[frame] ??= partition([
      ...this.#body,
      ...Object.entries(AXES[frame]).flatMap(([name, direction]) => arrow(direction, colour(name))),
    ]);
    return this.#trees[frame];
  }

  #drawRose(pen, project, tared) {
    const at = (bearing, share) => project(onFloor(bearing, share * ROSE_RADIUS));
    const circle = (share) => Array.from({ length: 73 }, (_, step) => at(5 * step, share));
    fill(pen, circle(1), "#7ea6e00f");
    for (const share of [1 / 3, 2 / 3]) stroke(pen, circle(share), "#7ea6e022", 1);
    stroke(pen, circle(1), "#7ea6e066", 1.2);
    for (let bearing = 0; bearing < 360; bearing += 10) {
      const from = bearing % 90 ? (bearing % 30 ? 0.97 : 0.93) : 0;
      stroke(pen, [at(bearing, from), at(bearing, 1)], from ? "#7ea6e066" : "#7ea6e033", 1);
    }
    fill(pen, [at(-3, 0.86), at(0, 1), at(3, 0.86)], colour("text"));
    [..."NESW"].forEach((name, quarter) => {
      this.#labels[name].textContent = tared ? 90 * quarter : name;
      this.#place(name, at(90 * quarter, 1.13));
    });
  }

  #drawShadow(pen, project, q) {
    pen.beginPath();
    const up = rotate(inverse(q), [0, 0, 1]);
    for (const { points, normal } of this.#body) {
      if (dot(normal, up) <= 0) continue; // the rest wind one way, so they fill as one shape
      trace(pen, points.map((point) => project([...rotate(q, point).slice(0, 2), FLOOR])));
    }
    pen.fillStyle = "#04070c70";
    pen.fill();
  }

  #place(name, [x, y]) {
    this.#labels[name].hidden = false;
    this.#labels[name].style.translate = `${x}px ${y}px`;
  }
}

function lit({ rgb, normal }, light) {
  const brightness = 0.68 + 0.32 * dot(normal, light);
  return `rgb(${rgb.map((part) => Math.round(part * brightness))})`;
}
