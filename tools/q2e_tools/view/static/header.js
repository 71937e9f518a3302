// The top line: the stream's health, the record button, and whether there is anything to save.

import { byId, sentence, write, writeMessage } from "./elements.js";

export function showHealth({ title, sensor, problem, rate = 0, lost = 0, bad = 0 }) {
  write(byId("source"), sensor ? `${sensor === "none" ? "No sensor" : sensor} on ${title}` : title);
  write(byId("rate"), `${rate.toFixed(1)} Hz`);
  for (const [id, count] of Object.entries({ lost, bad })) {
    write(byId(id), String(count));
    byId(id).classList.toggle("fault", count > 0);
  }
  writeMessage(byId("problem"), problem ? `No frames\n${sentence(problem)}.` : "");
  byId("problem").hidden = !problem;
  document.body.classList.toggle("stale", Boolean(problem));
}

export function showSaving({ settings, unsaved }) {
  byId("save").disabled = !settings;
  byId("save").classList.toggle("primary", Boolean(unsaved));
  byId("unsaved").hidden = !unsaved;
}

export function showRecording({ recording }) {
  const [button, kind] = [byId("record"), byId("record-kind")];
  write(button, recording ? `Stop · ${clock(recording.seconds)}` : "Record");
  button.classList.toggle("recording", Boolean(recording));
  kind.disabled = Boolean(recording);
  kind.onchange = () => (button.dataset.command = `record ${recording ? "stop" : kind.value}`);
  kind.onchange();
}

const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
