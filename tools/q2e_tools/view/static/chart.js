// Draws one signal against time, on a scale that fits it, and the time axis under all three.

import { blank, colour, font, stroke } from "./canvas.js";
import { fixed } from "./elements.js";
import { fit, roundStep } from "./scale.js";

const LONGEST_STEP_S = 1.1; // frames come at 1 Hz or faster
const [LEFT, RIGHT, MARGIN] = [52, 14, 8];
const [ROW_PIXELS, COLUMN_PIXELS] = [15, 70]; // the least between two lines of the grid

/** `period` is `{ end, seconds }`. Gives the pixel of a time, its inverse, and the ages to mark. */
export function timeScale(width, { end, seconds }) {
  const perSecond = (width - LEFT - RIGHT) / seconds;
  const step = roundStep(COLUMN_PIXELS / Math.max(perSecond, 0.01));
  return {
    x: (t) => width - RIGHT - (end - t) * perSecond,
    timeAt: (x) => end - Math.min(seconds, Math.max(0, (width - RIGHT - x) / perSecond)),
    ages: Array.from({ length: Math.floor(seconds / step + 1e-9) + 1 }, (_, n) => n * step),
    places: step < 1 ? 1 : 0,
  };
}

export function drawTimeAxis(canvas, period) {
  const { pen, width, height } = blank(canvas);
  const { x, ages, places } = timeScale(width, period);
  pen.font = font(10);
  pen.fillStyle = colour("muted");
  for (const age of ages) {
    pen.fillText(`${fixed(-age, age ? places : 0)} s`, x(period.end - age), height / 2);
  }
}

/** `value` and `overlay` give a sample's number, or undefined. `cursor` is a sample. */
export function drawChart(canvas, samples, period, options) {
  const { value, overlay, style, isAngle, leastSpan, cursor } = options;
  const { pen, width, height } = blank(canvas);
  const { x, ages } = timeScale(width, period);
  const { least, most, shift } = extent(samples, overlay ? [value, overlay] : [value], isAngle);
  if (least > most) return;
  const steps = Math.min(6, Math.max(3, Math.floor((height - 2 * MARGIN) / ROW_PIXELS)));
  const { low, high, ticks, places } = fit(least, most, { leastSpan, steps, isAngle });
  const y = (number) => MARGIN + ((high - number) / (high - low)) * (height - 2 * MARGIN);

  pen.fillStyle = colour("held");
  for (const span of isAngle ? runs(samples, (sample) => sample.held || undefined) : []) {
    const [from, to] = [x(span[0].t), x(span.at(-1).t)];
    pen.fillRect(from, MARGIN, Math.max(to - from, 1), height - 2 * MARGIN);
  }

  pen.font = font(10);
  pen.textAlign = "right";
  pen.fillStyle = colour("muted");
  for (const tick of ticks) {
    stroke(pen, [[LEFT, y(tick)], [width - RIGHT, y(tick)]], colour("line"), 1);
    const named = shift === overSeam && tick > 180 + 1e-6 ? tick - 360 : tick;
    pen.fillText(fixed(named, places) + (isAngle ? "°" : ""), LEFT - 6, y(tick));
  }
  const upright = (t, lineStyle) => stroke(pen, [[x(t), y(low)], [x(t), y(high)]], lineStyle, 1);
  for (const age of ages) upright(period.end - age, colour("line"));
  pen.strokeRect(LEFT, MARGIN, width - LEFT - RIGHT, height - 2 * MARGIN);

  const traces = (read) => {
    const shifted = (sample) => shift(read(sample));
    const points = (run) => run.map((sample) => [x(sample.t), y(shifted(sample))]);
    return runs(samples, shifted, isAngle ? 270 : Infinity).map((run) => thinned(points(run)));
  };
  const lines = traces(value);
  if (overlay) {
    for (const line of traces(overlay)) stroke(pen, line, `${colour("warning")}b8`, 1);
    for (const line of lines) stroke(pen, line, colour("card"), 4.5); // to stand out from it
  }
  for (const line of lines) stroke(pen, line, style, 1.6);

  if (!cursor) return;
  upright(cursor.t, colour("text"));
  const spot = [x(cursor.t), y(shift(value(cursor)))];
  stroke(pen, [spot, [spot[0] + 0.1, spot[1]]], colour("text"), 7);
}

const asItIs = (number) => number;
const overSeam = (angle) => (angle < 0 ? angle + 360 : angle);

/** An angle that shivers about ±180° is small noise, so it is shifted to be drawn in one piece. */
function extent(samples, reads, isAngle) {
  const measure = (shift) => {
    let [least, most] = [Infinity, -Infinity];
    for (const read of reads) {
      for (const sample of samples) {
        const number = shift(read(sample));
        if (number < least) least = number;
        if (number > most) most = number;
      }
    }
    return { least, most, shift };
  };
  const plain = measure(asItIs);
  if (!isAngle || plain.most - plain.least < 270 || plain.least < -180) return plain;
  const shifted = measure(overSeam);
  return shifted.most <= 360 && shifted.most - shifted.least < 90 ? shifted : plain;
}

/** The stretches of samples that have a value, with no gap in time and no step over `jump`. */
function runs(samples, read, jump = Infinity) {
  const found = [];
  let [lastT, last] = [];
  for (const sample of samples) {
    const number = read(sample);
    if (number !== undefined) {
      const joins = sample.t - lastT <= LONGEST_STEP_S && Math.abs(number - last) <= jump;
      if (!joins) found.push([]);
      found.at(-1).push(sample);
    }
    [lastT, last] = [sample.t, number];
  }
  return found;
}

/** Keeps the highest and the lowest point of each column of pixels, so that no spike is lost. */
function thinned(points) {
  const kept = [];
  for (let first = 0, next = 0; first < points.length; first = next) {
    const column = Math.floor(points[first][0]);
    let [top, bottom] = [first, first];
    for (; next < points.length && Math.floor(points[next][0]) === column; next++) {
      if (points[next][1] < points[top][1]) top = next;
      if (points[next][1] > points[bottom][1]) bottom = next;
    }
    kept.push(points[Math.min(top, bottom)], points[Math.max(top, bottom)]);
  }
  return kept;
}
