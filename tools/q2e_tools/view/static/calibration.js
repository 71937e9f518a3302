// The sensor's levels, or the progress and advice of a calibration that is under way.

import { byId, element, sentence, write } from "./elements.js";

export function showCalibration({ levels = {}, progress, outdated, sensor }) {
  const running = progress?.state === "running";
  const rows = Object.entries(running ? progress.percents : levels).map(([part, value]) => {
    const max = running ? 100 : 3;
    return element(
      "label",
      { className: "meter" },
      element("span", { textContent: sentence(part) }),
      element("progress", { max, value, className: value === max ? "full" : "" }),
      element("output", { textContent: running ? `${value}%` : `${value}/3` }),
    );
  });
  byId("levels").replaceChildren(...(sensor === "none" ? ["No sensor has answered."] : rows));
  const lead = { running: "Now", done: "Done", failed: "Failed" }[progress?.state];
  write(byId("advice"), progress ? `${lead}: ${progress.advice}` : "");
  write(byId("calibrate"), running ? "Stop" : "Calibrate");
  byId("calibrate").dataset.command = running ? "calibrate stop" : "calibrate";
  byId("finish").hidden = !running || outdated;
}
