// Keeps the state that the server sends, and tells each part of the page when its share changes.

import { showCalibration } from "./calibration.js";
import { showCaptions, showFlags } from "./captions.js";
import { afterEachCommand, clearOutcome } from "./commands.js";
import { connectControls, showSettings } from "./controls.js";
import { byId } from "./elements.js";
import { Extras } from "./extras.js";
import { showGuide } from "./guide.js";
import { showHealth, showRecording, showSaving } from "./header.js";
import { drawCompass, drawHorizon } from "./instruments.js";
import { addMessages, clearMessages } from "./messages.js";
import { Plots } from "./plots.js";
import { Scene } from "./scene.js";
import { connectTabs } from "./tabs.js";

const PLOT_EVERY_MS = 50; // they move two pixels in that time, and cost the most to draw
const ENDED = "`q2e view` has ended; start it again";

const state = {};
const redrawPose = coalesced(0, () => {
  scene.draw(state.pose);
  drawHorizon(byId("horizon"), state.pose);
  drawCompass(byId("compass"), state.pose);
  if (state.pose) showCaptions(state.pose);
});
const redrawPlots = coalesced(PLOT_EVERY_MS, () => plots.draw());
const redrawFlags = coalesced(PLOT_EVERY_MS, () =>
  showFlags([...state.flags, ...(plots.jumped ? ["estimate jumped"] : [])]),
);
const scene = new Scene(byId("scene"), redrawPose);
const plots = new Plots(state, redrawPlots);
const extras = new Extras(state);

// Each part of the page, and the names in the state that it shows.
const PARTS = [
  [showHealth, "title sensor problem rate lost bad"],
  [showSaving, "settings unsaved"],
  [showRecording, "recording"],
  [showSettings, "settings locked"],
  [showCalibration, "levels progress outdated sensor"],
  [showGuide, "guide settings tared demo virtual shared sent outdated"],
  [() => extras.show(), "settings comparing borrowed shared sent outdated"],
  [redrawPose, "pose"],
  [redrawPlots, "comparing"],
].map(([show, names]) => [show, names.split(" ")]);

/** However often the result is called, `draw` runs once, at the first refresh after the pause. */
function coalesced(pauseMs, draw) {
  let [due, tookMs] = [false, 0];
  const run = () => {
    due = false;
    const startMs = performance.now();
    draw();
    tookMs = performance.now() - startMs;
  };
  return () => {
    // Five minutes of samples are slow to draw, and must leave time for the controls.
    if (!due && pauseMs) setTimeout(() => requestAnimationFrame(run), Math.max(pauseMs, 2 * tookMs));
    else if (!due) requestAnimationFrame(run);
    due = true;
  };
}

function receive({ samples, messages, ...changes }) {
  Object.assign(state, changes);
  if (messages) addMessages(messages);
  if (samples) {
    plots.add(samples);
    redrawFlags();
  }
  for (const [show, names] of PARTS) if (names.some((name) => name in changes)) show(state);
}

const events = new EventSource("events");
events.onmessage = ({ data }) => receive(JSON.parse(data));
events.onopen = () => {
  plots.clear(); // the server starts each connection with its history
  clearMessages();
};
events.onerror = () =>
  receive({ problem: ENDED, locked: ENDED, settings: null, recording: null, borrowed: {}, rate: 0 });

connectControls();
connectTabs(byId("quantities"), (quantity) => {
  plots.choose(quantity);
  extras.want(quantity !== "angles");
});
connectTabs(byId("pages"), (id) => {
  for (const page of byId("controls").children) page.hidden = page.id !== id;
  clearOutcome();
});
afterEachCommand(() => {
  showSettings(state);
  extras.show();
});
new ResizeObserver(redrawPose).observe(byId("scene"));
new ResizeObserver(redrawPlots).observe(byId("plots"));
