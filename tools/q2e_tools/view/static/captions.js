// The words around the model and the instruments.

import { byId, element, sentence, write } from "./elements.js";

const AXES_NOTES = {
  enu: "East-north-up\nx forward\ny left\nz up",
  ned: "North-east-down\nx forward\ny right\nz down",
};

export function showCaptions(pose) {
  const [pitch, bank] = [leaning(pose.pitch, "up", "down"), leaning(pose.bank, "right", "left")];
  write(byId("attitude"), `Nose ${pitch || "level"}, ${bank ? `bank ${bank}` : "wings level"}`);
  const heading = String(Math.round(pose.heading) % 360).padStart(3, "0");
  write(byId("heading"), `Heading ${heading}°${pose.tared ? " from the tare" : ""}`);
  write(byId("axes-note"), AXES_NOTES[pose.ned ? "ned" : "enu"]);
  write(byId("signs-note"), signsNote(pose));
  byId("tared").hidden = !pose.tared;
}

/** Nothing for an angle that rounds to zero. */
function leaning(degrees, positive, negative) {
  const size = Math.round(Math.abs(degrees));
  return size ? `${size}° ${degrees > 0 ? positive : negative}` : "";
}

/** Why the dials and the board's numbers differ, where they do. */
function signsNote({ ned, tared }) {
  if (ned) {
    const zero = tared ? "the tare" : "north";
    return `In NED the board's signs are a pilot's, as on these dials: nose up is a positive
      pitch, and yaw is the heading, clockwise from ${zero}.`;
  }
  const yaw = tared
    ? `A tare sets yaw to 0, which ENU calls east (090). As that is not the real east, the compass
      counts from the tare.`
    : "Yaw counts anticlockwise from east (090). For a pilot's signs, as on these dials, choose NED.";
  return `In ENU, y points left, so nose up is a negative pitch. ${yaw}`;
}

export function showFlags(flags) {
  const chip = (flag) =>
    element("li", {
      textContent: sentence(flag),
      className: flag === "hold active" ? "mark held" : "mark",
    });
  byId("flags").replaceChildren(...[...new Set(flags)].map(chip));
}
