// A row of tabs, of which one is chosen.

/** `choose` gets the value of the first tab now, and of each that the user picks. */
export function connectTabs(list, choose) {
  const tabs = [...list.children];
  function pick(chosen) {
    for (const tab of tabs) tab.setAttribute("aria-selected", tab === chosen);
    choose(chosen.value);
  }
  for (const tab of tabs) tab.onclick = () => pick(tab);
  pick(tabs[0]);
}
