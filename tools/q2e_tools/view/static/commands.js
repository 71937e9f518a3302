// Sends the page's commands, and shows what came of them.

import { byId, sentence, writeMessage } from "./elements.js";

const SETTLE_MS = 200; // the new state comes by the other connection, a moment after the reply
const SUCCESS_SHOWN_MS = 12000;

let unanswered = 0;
let fading;
const listeners = [];

/** While this is true, the state may not show yet what the user has just chosen. */
export const busy = () => unanswered > 0;

/** `listener` is called when a command has ended, so that a refused choice can spring back. */
export const afterEachCommand = (listener) => listeners.push(listener);

/** Gives `{ ok, outcome }`, and leaves it to the caller to show. */
export async function post(command) {
  unanswered += 1;
  const result = await fetch("command", { method: "POST", body: command })
    .then(async (reply) => ({ ok: reply.ok, outcome: await reply.text() }))
    .catch(() => ({ ok: false, outcome: "not sent: q2e view has ended" }));
  setTimeout(() => {
    unanswered -= 1;
    for (const listener of listeners) listener();
  }, SETTLE_MS);
  return result;
}

export function showOutcome({ ok, outcome }) {
  writeMessage(byId("outcome"), ok ? outcome && `✓ ${outcome}` : sentence(outcome));
  byId("outcome").classList.toggle("fault", !ok);
  clearTimeout(fading);
  if (ok) fading = setTimeout(clearOutcome, SUCCESS_SHOWN_MS);
}

export const clearOutcome = () => byId("outcome").replaceChildren();
byId("outcome").onclick = () => getSelection().isCollapsed && clearOutcome();

export const send = (command) => post(command).then(showOutcome);

document.addEventListener("click", ({ target }) => {
  const command = target.closest("button")?.dataset.command;
  if (command) send(command);
});
