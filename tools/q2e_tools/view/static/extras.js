// Gets the overlay and the rates. Where that changes what the board's other port gets, it asks first.

import { busy, post, send, showOutcome } from "./commands.js";
import { byId, sentence, write, writeMessage } from "./elements.js";

const UNTIL = "That ends when this page is closed, and Save does not keep it.";

export class Extras {
  #state;
  #wantsMotion = false;
  #motionRefused = "";
  #overlayOffer = null;

  constructor(state) {
    this.#state = state;
    byId("compare").onchange = ({ target }) => this.#switchOverlay(target.checked);
    byId("decline").onclick = () => this.#offerOverlay(null);
  }

  /** Call this when the user picks a plot. */
  want(motion) {
    [this.#wantsMotion, this.#motionRefused] = [motion, ""];
    this.#offerOverlay(null);
  }

  show() {
    const { settings, comparing, borrowed = {}, shared } = this.#state;
    byId("compare").disabled = !settings;
    if (!busy()) byId("compare").checked = Boolean(comparing || this.#overlayOffer);
    const loans = Object.entries(borrowed).map(([key, value]) => `${key}=${value}`);
    byId("loan").hidden = !(shared && loans.length);
    write(byId("loan"), `Borrowed: ${loans.join(", ")}`);
    byId("loan").title = `The board's other port gets this too. ${UNTIL} Click to put it back now.`;

    const offer = this.#wantsMotion ? this.#motionOffer() : this.#overlayOffer;
    byId("offer").hidden = !offer;
    if (!offer) return;
    writeMessage(byId("offer").firstElementChild, offer.text);
    write(byId("accept"), offer.label ?? "");
    Object.assign(byId("accept"), { hidden: !offer.accept, onclick: offer.accept });
    byId("decline").hidden = this.#wantsMotion;
  }

  #motionOffer() {
    const { settings, borrowed, sent, outdated } = this.#state;
    if (sent?.motion) return null;
    const lack = "The board is not sending rates and acceleration";
    if (!settings) return { text: `${lack}, and cannot be asked while the controls are locked.` };
    if (outdated) return { text: `${lack}: its firmware is too old. \`q2e flash\` updates it.` };
    if (["motion", "all"].includes(borrowed?.extras ?? settings.extras)) {
      return { text: "The board is set to send rates and acceleration, but has none to send." };
    }
    const accept = async () => {
      const result = await post("borrow motion");
      this.#motionRefused = result.ok ? "" : `${sentence(result.outcome)}.`;
      if (result.ok) showOutcome(result);
    };
    if (this.#motionRefused) return { text: this.#motionRefused, label: "Try again", accept };
    const cost = "This page can ask for them, but whatever listens on the board's other port gets them too.";
    return { text: `${lack}. ${cost} ${UNTIL}`, label: "Ask for them", accept };
  }

  #switchOverlay(on) {
    const { sent, shared, outdated } = this.#state;
    this.#overlayOffer = null;
    if (!on || sent?.quaternion || !shared) send(`compare ${on ? "on" : "off"}`);
    else if (outdated) this.#offerUnheld("This firmware is too old to send the quaternion");
    else this.#offerQuaternion();
    this.show();
  }

  #offerQuaternion() {
    const cost = "Whatever listens on the board's other port gets it too.";
    this.#offerOverlay({
      text: `The overlay needs the quaternion from the board. ${cost} ${UNTIL}`,
      label: "Ask for it",
      accept: async () => {
        const result = await post("borrow quaternion");
        if (result.ok) this.#compare().then(() => showOutcome(result));
        else this.#offerUnheld(sentence(result.outcome));
      },
    });
  }

  #offerUnheld(reason) {
    const way = "The overlay can switch off the board's hold instead, and hold on this computer.";
    const cost = "Whatever listens on the other port then gets unheld angles.";
    this.#offerOverlay({
      text: `${reason}.\n${way} ${cost} ${UNTIL}`,
      label: "Switch off the hold",
      accept: () => this.#compare(),
    });
  }

  #compare() {
    const done = send("compare on");
    this.#offerOverlay(null);
    return done;
  }

  #offerOverlay(offer) {
    this.#overlayOffer = offer;
    this.show();
  }
}
