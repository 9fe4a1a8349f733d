// The review of the open bed, in a frame under the live page's alarms, which go on showing and sounding.

import { showRate } from "./alarms.js";
import { byId, element, show } from "./dom.js";

const PASSED_ON = ["s", "a"]; // the keys of Silence and Acknowledge

export class Lookback {
  constructor(monitor) {
    Object.assign(this, { monitor, bed: null });
    byId("look-back").addEventListener("click", () => this.open());
    const choose = ({ target }) => {
      const at = target.closest("[data-at]")?.dataset.at;
      if (at) this.open(at);
    };
    byId("history").addEventListener("click", choose);
    byId("history").addEventListener("keydown", (event) => event.key === "Enter" && choose(event));
    addEventListener("message", ({ source, origin, data: { key } }) => {
      if (origin !== location.origin || source !== byId("lookback").firstChild?.contentWindow) return;
      if (key === "Escape") this.close();
      else if (PASSED_ON.includes(key.toLowerCase())) dispatchEvent(new KeyboardEvent("keydown", { key }));
    });
  }

  /** `at` is a place in the bed's history; without it, the newest part is shown. */
  open(at) {
    this.bed = this.monitor.bedside.bed;
    const hash = new URLSearchParams({ bed: this.bed.number + 1, ...(at && { at }) });
    const frame = element("iframe", "", { title: "Review", src: `review.html${location.search}#${hash}` });
    frame.onload = () => frame.focus();
    byId("lookback").replaceChildren(frame);
    this.monitor.refresh();
  }

  close() {
    this.bed = null;
    byId("lookback").replaceChildren();
    this.monitor.refresh();
  }

  /** `opened` is the state of the open bed; it gives way to another, or the ward. Returns whether it is in view. */
  refresh(opened) {
    if (this.bed && this.bed !== opened?.bed) {
      this.bed = null;
      byId("lookback").replaceChildren();
    }
    show(byId("lookback"), this.bed);
    show(byId("look-back"), opened?.bed.status.reviewable);
    show(byId("meanwhile"), this.bed);
    if (this.bed) showRate(byId("rate-meanwhile"), opened);
    document.body.classList.toggle("looking-back", Boolean(this.bed));
    return Boolean(this.bed);
  }
}
