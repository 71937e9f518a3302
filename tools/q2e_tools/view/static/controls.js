// The settings: each field is named after its key, and shows what the board says its value is.

import { busy, send } from "./commands.js";
import { byId, element, sentence, write, writeMessage } from "./elements.js";

const TAIT_BRYAN = ["ZYX", "ZXY", "YXZ", "YZX", "XYZ", "XZY"];
const PROPER = ["ZXZ", "ZYZ", "YXY", "YZY", "XYX", "XZX"];

const fields = [...byId("controls").querySelectorAll("[name]")];
let edited = null; // the field that the user is typing in or sliding

export function connectControls() {
  const intrinsic = [...TAIT_BRYAN, ...PROPER];
  const groups = {
    "About the body's axes": intrinsic,
    "About the world's axes": intrinsic.map((seq) => seq.toLowerCase()),
  };
  for (const [label, sequences] of Object.entries(groups)) {
    byId("seq").append(element("optgroup", { label }, ...sequences.map((seq) => new Option(seq))));
  }
  for (const field of fields) {
    field.value = field.type === "range" ? 0 : ""; // until the board has said
    field.oninput = () => (edited = field);
    field.onblur = () => (edited = null);
    field.onchange = () => {
      edited = null;
      send(`set ${field.name} ${field.value.trim().replaceAll("−", "-")}`);
    };
  }
  for (const label of byId("settings").querySelectorAll("label")) {
    const explain = () => writeMessage(byId("help"), `\`${label.control.name}\`: ${label.dataset.help}`);
    for (const type of ["pointerenter", "focusin"]) label.addEventListener(type, explain);
  }
  byId("band").addEventListener("input", ({ target }) => showBand(target.value));
}

const showBand = (degrees) => write(byId("band-value"), `${Number(degrees)}°`);

export function showSettings({ settings, locked }) {
  byId("controls").disabled = !settings;
  const guess = byId("frame").value ? "" : " Meanwhile the frame is taken to be ENU.";
  writeMessage(byId("locked"), locked ? `The controls are locked\n${sentence(locked)}.${guess}` : "");
  byId("locked").hidden = !locked;
  if (!settings || busy()) return;
  for (const field of fields) {
    field.closest("label").hidden = !(field.name in settings); // an older firmware has fewer
    if (field !== edited) field.value = settings[field.name] ?? "";
  }
  if (edited !== byId("band")) showBand(settings.band_deg);
  const others = Object.entries(settings).filter(([key]) => !fields.some((f) => f.name === key));
  byId("wiring").lastElementChild.replaceChildren(
    ...others.flatMap(([key, value]) => [element("dt", {}, key), element("dd", {}, value)]),
  );
}
