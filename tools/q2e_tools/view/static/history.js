// The samples of the last few minutes, oldest first.

const KEPT_S = 300;
const SPARE_S = 10; // old samples go in batches

export class History {
  #samples = [];

  get latest() {
    return this.#samples.at(-1);
  }

  add(samples) {
    for (const sample of samples) this.#samples.push(sample);
    if (this.latest.t - this.#samples[0].t > KEPT_S + SPARE_S) this.#samples = this.last(KEPT_S);
  }

  last(seconds) {
    return this.#samples.slice(this.#firstFrom(this.latest?.t - seconds));
  }

  nearest(t) {
    const index = this.#firstFrom(t);
    const [before, after] = [this.#samples[index - 1], this.#samples[index]];
    return !after || (before && t - before.t < after.t - t) ? before : after;
  }

  copy() {
    const copy = new History();
    copy.#samples = [...this.#samples];
    return copy;
  }

  #firstFrom(t) {
    let [low, high] = [0, this.#samples.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#samples[middle].t < t) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
