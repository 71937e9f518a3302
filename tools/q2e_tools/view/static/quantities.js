// What can be plotted. `leastSpan` is a few steps of the wire's last digit.

const SENSES = {
  enu: { yaw: "+ turns left", pitch: "+ is nose down", roll: "+ is right wing down" },
  ned: { yaw: "+ turns right", pitch: "+ is nose up", roll: "+ is right wing down" },
};
const DIRECTIONS = { enu: ["forward", "left", "up"], ned: ["forward", "right", "down"] };
const TURNS = ["roll", "pitch", "yaw"]; // about x, y and z

/** Each `row` gives a plot's name, the axis whose colour it has, and what its sign means. */
export const QUANTITIES = {
  angles: {
    unit: "°",
    leastSpan: 0.1,
    row: (index, { seq, names, frame }) => ({
      name: names[index],
      axis: seq[index].toLowerCase(),
      sense: SENSES[frame][names[index]] ?? "",
    }),
  },
  rates: {
    unit: " °/s",
    leastSpan: 0.5,
    row: (index, { frame }) => ({
      name: `about ${"xyz"[index]}`,
      axis: "xyz"[index],
      sense: SENSES[frame][TURNS[index]],
    }),
  },
  acceleration: {
    unit: " m/s²",
    leastSpan: 0.1,
    row: (index, { frame }) => ({
      name: `along ${"xyz"[index]}`,
      axis: "xyz"[index],
      sense: `${DIRECTIONS[frame][index]}, with gravity`,
    }),
  },
};
