// The artificial horizon and the compass. Each is drawn on a dial of radius 100.

import { blank, colour, fill, font, stroke } from "./canvas.js";
import { DEGREE } from "./vector.js";

const UNITS_PER_DEGREE = 2.1;
const SYMBOL_RIGHT_SIDE = [
  [0, -38], [5, -26], [5, -10], [34, 10], [34, 17], [5, 8], [4, 24], [14, 32], [14, 37], [0, 33],
];

function dial(canvas, drawFace) {
  const { pen, width, height } = blank(canvas);
  const size = Math.min(width, height) / 206;
  pen.translate(width / 2, height / 2);
  pen.scale(size, size);
  const rim = new Path2D();
  rim.arc(0, 0, 100, 0, 2 * Math.PI);
  pen.fillStyle = colour("page");
  pen.fill(rim);
  pen.save();
  pen.clip(rim);
  drawFace(pen);
  pen.restore();
  pen.strokeStyle = "#3a4860";
  pen.lineWidth = 4;
  pen.stroke(rim);
}

function turned(pen, degrees, draw) {
  pen.save();
  pen.rotate(degrees * DEGREE);
  draw();
  pen.restore();
}

export function drawHorizon(canvas, pose) {
  dial(canvas, (pen) => {
    if (!pose) return;
    // The world turns against the aircraft: right wing down lifts the horizon's right end.
    turned(pen, -pose.bank, () => {
      const level = pose.pitch * UNITS_PER_DEGREE;
      pen.fillStyle = "#2f7fd0";
      pen.fillRect(-110, level - 400, 220, 400);
      pen.fillStyle = "#86582f";
      pen.fillRect(-110, level, 220, 400);
      stroke(pen, [[-110, level], [110, level]], "#fff", 2);
      drawLadder(pen, level);
      for (const bank of [-60, -45, -30, -20, -10, 10, 20, 30, 45, 60]) {
        turned(pen, bank, () => stroke(pen, [[0, -98], [0, bank % 30 ? -91 : -85]], "#fff", 1.6));
      }
      fill(pen, [[-6, -98], [6, -98], [0, -86]], "#fff");
    });
    fill(pen, [[-6, -73], [6, -73], [0, -84]], colour("warning"));
    const wings = [[-58, 0], [-18, 0], [-9, 10], [0, 0], [9, 10], [18, 0], [58, 0]];
    stroke(pen, wings, "#0008", 7);
    stroke(pen, wings, colour("warning"), 4);
  });
}

function drawLadder(pen, level) {
  pen.font = font(12);
  pen.fillStyle = "#fff";
  for (let pitch = -115; pitch <= 115; pitch += 5) {
    const y = level - pitch * UNITS_PER_DEGREE;
    if (!pitch || Math.abs(y) > 62) continue;
    const half = pitch % 10 ? 9 : 22;
    stroke(pen, [[-half, y], [half, y]], "#fffd", 1.3);
    const shown = 90 - Math.abs(90 - Math.abs(pitch)); // it falls again beyond the vertical
    if (pitch % 10 === 0) for (const x of [-34, 34]) pen.fillText(shown, x, y);
  }
}

export function drawCompass(canvas, pose) {
  dial(canvas, (pen) => {
    if (!pose) return;
    for (let bearing = 0; bearing < 360; bearing += 5) {
      turned(pen, bearing - pose.heading, () => {
        stroke(pen, [[0, -96], [0, bearing % 10 ? -91 : -85]], colour("muted"), 1.4);
        if (bearing % 30) return;
        const point = (pose.tared ? ["0"] : "NESW")[bearing / 90]; // a tare knows no north
        pen.font = point ? font(20, 700) : font(13);
        pen.fillStyle = colour(bearing === 0 ? "bad" : point ? "text" : "muted");
        pen.fillText(point ?? bearing, 0, point ? -69 : -73);
      });
    }
    const leftSide = SYMBOL_RIGHT_SIDE.map(([x, y]) => [-x, y]).reverse();
    fill(pen, [...SYMBOL_RIGHT_SIDE, ...leftSide], colour("text"));
    fill(pen, [[-8, -99], [8, -99], [0, -82]], colour("warning"));
  });
}
