// The view of one bed: live, or frozen to be scrolled and measured.

import { drawCurtain } from "./alarms.js";
import { Calipers } from "./calipers.js";
import { byId, setText, show } from "./dom.js";
import { now } from "./link.js";
import { clamp, median, ownDate, replayTime, timeOfDay } from "./numbers.js";
import { bandText, showNumerics } from "./numerics.js";
import { Panels } from "./panels.js";
import { savePicture } from "./picture.js";
import { Scope } from "./scope.js";
import { dropBenchGain, settings } from "./settings.js";

const SCROLL_S = 60;
const LATENCIES = 60; // frames that the figure is the median of

export class Bedside {
  constructor() {
    this.scope = new Scope(byId("scope"));
    this.calipers = new Calipers(byId("calipers"), this.scope);
    this.panels = new Panels();
    this.latencies = [];
    this.open(null);
    byId("scroll").addEventListener("input", ({ target }) => this.scrollTo(-target.valueAsNumber));
    byId("calipers").addEventListener(
      "wheel",
      (event) => this.scrollBy(-(event.deltaX + event.deltaY) / 200),
      { passive: true },
    );
  }

  open(bed) {
    this.bed = bed;
    dropBenchGain();
    this.only = null; // the one lead to show; null for all
    this.thaw();
  }

  /** The lead that the charts are about. */
  get lead() {
    const clean = this.bed?.clean;
    if (this.only !== null && this.only < clean?.width) return this.only;
    return Math.max(clean?.ecg.indexOf(true) ?? 0, 0);
  }

  /** Keeps a copy, so that the past stays put however long it is studied. */
  freeze() {
    const { clean, raw, marks, status, arrived } = this.bed;
    if (this.frozen || !raw) return;
    const clock = Date.now() / 1000 - (now() - arrived);
    this.frozen = { clean: clean.copy(), raw: raw.copy(), marks, status, clock, back: 0 };
    this.showFrozen();
    this.scrollTo(0);
  }

  thaw() {
    this.frozen = this.calipers.ends = null;
    this.showFrozen();
  }

  showFrozen() {
    byId("traces").classList.toggle("frozen", Boolean(this.frozen));
    for (const id of ["review", "calipers"]) show(byId(id), this.frozen);
  }

  scrollBy(seconds) {
    if (this.frozen) this.scrollTo(this.frozen.back + seconds);
  }

  scrollTo(back) {
    const { frozen, scope } = this;
    const held = (frozen.clean.end - frozen.clean.start) / frozen.clean.fs;
    const most = clamp(held - 0.9 * (scope.sweep / scope.pixelsPerSecond || 0), 0, SCROLL_S);
    frozen.back = clamp(back, 0, most);
    Object.assign(byId("scroll"), { min: -most.toFixed(2), value: -frozen.back });
    const ago = frozen.back ? ` (−${frozen.back.toFixed(1)} s)` : "";
    setText(byId("frozen-at"), `FROZEN ${this.frozenAt.time}${ago}`);
  }

  /** The date and the time at the right edge of the frozen trace. In a replay they are the recording's. */
  get frozenAt() {
    const { clock, back, clean, status } = this.frozen;
    const { replay } = status;
    const t = clean.newest - back;
    if (replay) return { date: replay.dated ? ownDate(replay.start + t) : "", time: replayTime(replay, t) };
    const date = new Date(1000 * (clock - back)).toLocaleDateString("sv"); // Swedish dates are ISO's
    return { date, time: timeOfDay(clock - back) };
  }

  measure() {
    this.freeze();
    if (!this.frozen) return;
    this.drawTrace();
    this.calipers.place();
  }

  /** A live trace has the erase bar in it, so it is frozen for the moment of the picture. */
  save() {
    const live = !this.frozen;
    this.freeze();
    if (!this.frozen) return;
    this.drawTrace();
    const { back, status } = this.frozen;
    const when = `${this.frozenAt.date} ${this.frozenAt.time}`.trim();
    const rate = !back && status.rate?.bpm ? [`${status.rate.bpm.toFixed(0)} bpm`] : [];
    const facts = [this.bed.name, `ends ${when}`, ...rate, `filter ${bandText(status, this.bed.remote)}`];
    const layers = [this.scope.paper, this.scope.ink, ...(this.calipers.ends ? [this.calipers.canvas] : [])];
    savePicture(layers, [...facts, "rtecg: not a medical device"].join("  ·  "), `${this.bed.name} ${when}`);
    if (live) this.thaw();
  }

  refresh(state) {
    drawCurtain(byId("curtain"), state, true);
    if (this.frozen) byId("traces").classList.remove("dead"); // it claims no life, and should stay legible
    show(byId("panels"), settings.analysis);
    byId("panels").classList.toggle("dead", Boolean(state.trouble));
    showNumerics(state, this.lead, this.latency);
  }

  beat() {
    byId("heart").animate([{ opacity: 1 }, { opacity: 1 }], 150);
  }

  draw(time) {
    const { bed, scope } = this;
    show(byId("scope"), bed.raw || this.frozen); // a bed that has just been opened has only its tile's signal
    if (!bed.raw) return;
    const before = scope.time;
    this.drawTrace();
    if (this.frozen) {
      this.calipers.draw();
      setText(byId("measurement"), this.calipers.reading || "Drag on the trace to measure");
    } else if (scope.time > before) {
      this.latencies.push(now() - bed.arrived + bed.clean.newest - scope.time);
      if (this.latencies.length >= LATENCIES) this.latency = median(this.latencies.splice(0));
    }
    if (settings.analysis) this.panels.draw(bed, this.lead, time);
  }

  drawTrace() {
    const { bed, frozen } = this;
    const { clean, raw, marks } = frozen ?? bed;
    this.scope.draw({
      clean,
      raw: settings.raw ? raw : null,
      marks,
      leads:
        this.only === null || this.only >= clean.width ? clean.labels.map((_, lead) => lead) : [this.only],
      time: frozen ? clean.newest - frozen.back : bed.sweep(),
      speed: settings.speed,
      gain: settings.gain,
      frozen: Boolean(frozen),
      hold: bed.beatless,
    });
  }
}
