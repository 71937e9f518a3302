// The guided mounting. The server measures; this says what to do next.

import { byId, element, fixed, sentence, write, writeMessage } from "./elements.js";

const CANCEL = ["Cancel", "guide stop"];
const STEPS = {
  level: {
    title: "Lay it level",
    text: "Put the body down in the position that should read as level, right side up.",
    buttons: [["It is level", "guide next"], CANCEL],
  },
  turn: {
    title: "Turn it to the left",
    text: `Keep it level, turn it about a quarter turn anticlockwise as seen from above, and let
      it rest. The tare hides which way is up; this finds out.`,
    buttons: [CANCEL],
  },
  raise: {
    title: "Raise the nose",
    text: `Lift the end that should count as the front by about 45°, without leaning it to either
      side, and hold it there.`,
    buttons: [CANCEL],
  },
};

const axesInWords = (mount) => {
  if (mount.includes(",")) return "These are the sensor's yaw, pitch and roll on a level body.";
  const [forward, left, up] = mount.replaceAll("-", "−").match(/../g);
  return `The sensor's ${forward} is forward, ${left} left and ${up} up.`;
};

const NO_HAND = {
  title: "Nobody can hold this board",
  text: `It is simulated and moves by itself, so it will not follow the steps, and the guide would
    give a wrong mount. To try the guide, run \`q2e view --demo\`, which has a virtual hand.`,
  note: "Only a replay that lies level and then raises its nose can give a true result.",
  buttons: [["Start anyway", "guide start"]],
};
const DOUBT = "This board moves by itself: unless it follows the steps, the result is wrong.";

const movesByItself = ({ virtual, demo }) => virtual && !demo;

function introduction(state) {
  if (movesByItself(state)) return NO_HAND;
  const { demo, shared, sent, outdated } = state;
  const borrowing = outdated ? "angles without the hold" : "the quaternion (or unheld angles)";
  return {
    title: "How does the sensor sit?",
    text: `A sensor can be fixed any way round in the body that it measures. Lay the body level and
      raise its nose, and the guide works out the mount.`,
    note: demo
      ? "In this demo a virtual hand turns the sensor on its side, then follows the steps."
      : shared && !sent?.quaternion && `Meanwhile the board's other port gets ${borrowing} too.`,
    buttons: [["Start the guide", "guide start"]],
  };
}

function result({ square, measured, off_deg, crooked }, tared) {
  const off = `${fixed(off_deg, 1)}°`;
  const choices = [
    [`Use ${square}`, `guide use ${square}`],
    [`Use as measured: ${measured}`, `guide use ${measured}`],
  ];
  const verdict = crooked
    ? `It is ${off} off that: use the measured yaw, pitch and roll if it really sits crooked.`
    : `The measurement is ${off} off that, which is within a hand's error.`;
  return {
    title: crooked ? "The sensor sits crooked" : `The mount is ${square}`,
    text: `${axesInWords(square)} ${verdict}`,
    note: tared && "A new mount undoes the tare, which was taken with the old one.",
    buttons: [...(crooked ? choices.reverse() : choices), CANCEL],
  };
}

function instruction({ step, steps, hint }, demo) {
  const { title, text, buttons } = STEPS[step];
  const hand = demo ? "The virtual hand does this for you. " : "";
  const note = `${hand}The aircraft goes by the old mount, so it may look wrong until the end.`;
  const place = `${steps.indexOf(step) + 1} of ${steps.length}`;
  return { title: `${place}: ${title}`, text, hint, note, buttons };
}

let shownButtons = "";

export function showGuide(state) {
  const { guide, tared } = state;
  const { title, text, hint, note, buttons } = !guide
    ? introduction(state)
    : guide.result
      ? result(guide.result, tared)
      : instruction(guide, state.demo);
  const doubtful = movesByItself(state);
  write(byId("mount-words"), state.settings && !guide ? axesInWords(state.settings.mount) : "");
  byId("sketch").dataset.step = guide?.step ?? "";
  write(byId("guide-title"), title);
  writeMessage(byId("guide-text"), text);
  write(byId("guide-hint"), sentence(hint || ""));
  write(byId("guide-note"), guide && doubtful ? DOUBT : note || "");
  byId("mounting").classList.toggle("doubtful", Boolean(doubtful));
  if (String(buttons) === shownButtons) return; // or a click could fall between two buttons
  shownButtons = String(buttons);
  byId("guide-buttons").replaceChildren(...buttons.map(button));
}

function button(choice, place) {
  const [textContent, command] = choice;
  const className = place === 0 && choice !== CANCEL ? "primary" : "";
  const made = element("button", { textContent, className });
  made.dataset.command = command;
  return made;
}
