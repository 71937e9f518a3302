// The latest lines that the board sent of its own accord, and the server's warnings.

import { byId, element } from "./elements.js";

const KEPT = 50;

const list = byId("messages");
const showNewest = () => (list.scrollTop = list.scrollHeight);
new ResizeObserver(showNewest).observe(list);

export const clearMessages = () => list.replaceChildren();

export function addMessages(messages) {
  for (const textContent of messages) {
    const last = list.lastChild;
    if (last?.textContent === textContent) {
      last.dataset.times = Number(last.dataset.times ?? 1) + 1; // a complaint comes every second
      continue;
    }
    const className = textContent.startsWith("warning: ") ? "warning" : "";
    list.append(element("li", { textContent, className }));
  }
  while (list.children.length > KEPT) list.firstChild.remove();
  showNewest();
}
