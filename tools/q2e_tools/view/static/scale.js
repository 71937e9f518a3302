// Round numbers for an axis.

const WHOLE_DEGREES = [15, 30, 45, 90, 180, 360];

/** The least of 1, 2 and 5 times a power of ten that is `rough` or more. */
export function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
}

function angleStep(rough) {
  if (rough <= 10) return roundStep(rough);
  return WHOLE_DEGREES.find((step) => step >= rough) ?? 360 * roundStep(rough / 360);
}

/** A scale that holds `least` to `most`, with at least two ticks and about `steps` steps. */
export function fit(least, most, { leastSpan, steps, isAngle }) {
  const spare = Math.max(0, leastSpan - (most - least)) / 2;
  const step = (isAngle ? angleStep : roundStep)((most - least + 2 * spare) / steps);
  // The ends are counted in steps, and move by quarters so that the scale does not shiver.
  let low = Math.floor((4 * (least - spare)) / step + 1e-9) / 4;
  let high = Math.ceil((4 * (most + spare)) / step - 1e-9) / 4;
  while (Math.floor(high) - Math.ceil(low) < 1) [low, high] = [low - 0.25, high + 0.25];
  const [first, last] = [Math.ceil(low), Math.floor(high)];
  return {
    low: low * step,
    high: high * step,
    ticks: Array.from({ length: last - first + 1 }, (_, n) => (first + n) * step),
    places: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)),
  };
}
