// Text from the board enters the page only as text nodes, so it can never be markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** A first word such as "rate_hz" or "q2e" is a name, and keeps its spelling. */
export const sentence = (text) => text.replace(/^[a-z](?=[a-z]*([ ,]|$))/, (c) => c.toUpperCase());

/** Writes only a change, so that a selection lasts and a screen reader does not repeat itself. */
export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** The same for a message, in which `this` is a command. */
export function writeMessage(node, text) {
  if (node.textContent === text.replaceAll("`", "")) return;
  const parts = text.split("`");
  node.replaceChildren(...parts.map((part, n) => (n % 2 ? element("code", {}, part) : part)));
}

/** With a real minus sign, and none on a zero. */
export const fixed = (number, places) =>
  number.toFixed(places).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
