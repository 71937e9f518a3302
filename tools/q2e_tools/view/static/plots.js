// The three plots: what they show and for how long, the pause, the cursor and the read-outs.

import { colour } from "./canvas.js";
import { drawChart, drawTimeAxis, timeScale } from "./chart.js";
import { byId, fixed, write } from "./elements.js";
import { History } from "./history.js";
import { QUANTITIES } from "./quantities.js";

const JUMP_SHOWN_S = 2; // its flag is on one frame only

export class Plots {
  #rows = [...document.querySelectorAll(".plot")];
  #quantity = "angles";
  #history = new History();
  #paused = null; // the history and the state as they were; the live ones go on
  #cursorX = null;
  #state;
  #redraw;

  constructor(state, redraw) {
    [this.#state, this.#redraw] = [state, redraw];
    byId("span").onchange = redraw;
    byId("pause").onclick = () => this.#pause(!this.#paused);
    for (const canvas of document.querySelectorAll(".plot canvas")) {
      canvas.onpointermove = canvas.onpointerdown = ({ offsetX }) => this.#point(offsetX);
      canvas.onpointerleave = ({ pointerType }) => pointerType === "mouse" && this.#point(null);
    }
  }

  get jumped() {
    return this.#history.last(JUMP_SHOWN_S).some((sample) => sample.jumped);
  }

  choose(quantity) {
    this.#quantity = byId("plots").dataset.quantity = quantity;
    this.#redraw();
  }

  add(samples) {
    this.#history.add(samples);
    if (!this.#paused) this.#redraw();
  }

  clear() {
    this.#history = new History();
  }

  draw() {
    const { history, names, pose } = this.#paused ?? { history: this.#history, ...this.#state };
    if (!history.latest || !pose) return;
    const { t: end, seq } = history.latest;
    const period = { end, seconds: Number(byId("span").value) };
    const samples = history.last(period.seconds);
    const timeAxis = byId("time").querySelector("canvas");
    const { timeAt } = timeScale(timeAxis.clientWidth, period);
    const pointed = this.#cursorX === null ? null : history.nearest(timeAt(this.#cursorX));
    const cursor = pointed?.t >= samples[0].t ? pointed : null;
    drawTimeAxis(timeAxis, period);
    write(byId("moment"), cursor ? `at ${fixed(cursor.t - end, 2)} s` : this.#paused ? "paused" : "");

    const { unit, leastSpan, row: describe } = QUANTITIES[this.#quantity];
    const isAngle = this.#quantity === "angles";
    const inWords = (number) => (number === undefined ? "–" : fixed(number, 2) + unit);
    this.#rows.forEach((row, index) => {
      const { name, axis, sense } = describe(index, { seq, names, frame: pose.ned ? "ned" : "enu" });
      // The angles of another sequence are other quantities.
      const reader = (key) => (sample) =>
        isAngle && sample.seq !== seq ? undefined : sample[key]?.[index];
      const value = reader(this.#quantity);
      const overlay = isAngle && this.#state.comparing ? reader("unheld") : null;
      const shown = cursor ?? history.latest;
      const unheld = shown.held ? overlay?.(shown) : undefined;
      const [style, note] = [colour(axis), row.querySelector("small")];
      row.style.setProperty("--colour", style);
      write(row.querySelector("span"), name);
      write(row.querySelector("output"), inWords(value(shown)));
      write(note, unheld === undefined ? sense : `${inWords(unheld)} unheld`);
      note.classList.toggle("unheld", unheld !== undefined);
      const options = { value, overlay, style, isAngle, leastSpan, cursor };
      drawChart(row.querySelector("canvas"), samples, period, options);
    });
  }

  #pause(paused) {
    this.#paused = paused ? { ...this.#state, history: this.#history.copy() } : null;
    write(byId("pause"), paused ? "Resume" : "Pause");
    byId("pause").setAttribute("aria-pressed", paused);
    this.#redraw();
  }

  #point(x) {
    this.#cursorX = x;
    this.#redraw();
  }
}
