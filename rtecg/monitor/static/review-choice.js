// What has been picked on the trace, and what can be done with it: a beat, a place for one, or a measured stretch.

import { byId, colour, element, setAttribute, setText, show } from "./dom.js";
import { brief } from "./numbers.js";
import { LABELS } from "./review-sheet.js";
import { lasting } from "./review-time.js";

const GRIP_PX = 16; // a tap this near a beat, or an end of the calipers, means it
const PEAK_S = 0.04; // a new beat goes to the peak that is this near to the tap

export class Choice {
  constructor(review) {
    Object.assign(this, { review, t: null, ends: null, alike: false });
    for (const [label, { name }] of Object.entries(LABELS)) {
      const button = element("button", label, { title: `Label the beat: ${name}`, onclick: () => this.label(label) });
      button.dataset.key = label.toLowerCase();
      byId("labels").append(button);
    }
    byId("alike").onclick = () => {
      this.alike = !this.alike;
      review.redraw();
    };
    byId("delete").onclick = () => review.correct({ action: "delete", t: this.t });
    byId("exclude").onclick = async () => {
      const [t, end] = this.ends.map((each) => each.t).sort((a, b) => a - b);
      if (await review.correct({ action: "exclude", t: Math.max(t, review.about.start), end })) this.clear();
    };
  }

  get beat() {
    return this.review.strip?.beats.find(({ t }) => this.t !== null && Math.abs(t - this.t) < 1e-5);
  }

  /** Returns whether anything was picked. */
  clear() {
    const any = this.t !== null || Boolean(this.ends);
    Object.assign(this, { t: null, ends: null, alike: false });
    this.review.redraw();
    return any;
  }

  label(label) {
    const action = !this.beat ? "add" : this.alike && this.beat.shaped ? "relabel_shape" : "relabel";
    this.alike = false;
    this.review.correct({ action, t: this.t, label });
  }

  tap(x, y) {
    const { review } = this;
    const [t, reach] = [review.timeAt(x), review.timeAt(GRIP_PX) - review.start];
    const distance = (beat) => Math.abs(beat.t - t);
    const near = review.strip.beats.filter((beat) => distance(beat) < Math.max(reach, 2 * PEAK_S));
    const nearest = near.sort((a, b) => distance(a) - distance(b))[0];
    const again = !nearest && this.t !== null;
    this.clear();
    if (nearest) this.t = nearest.t;
    else if (!again && review.correctable) this.t = this.peakNear(t, this.trackAt(y));
  }

  /** The sample that stands out most from its surroundings. */
  peakNear(t, { channel }) {
    const { start, step, values, ranges } = this.review.strip;
    const [first, end] = [t - PEAK_S, t + PEAK_S].map((edge) => Math.max(Math.round((edge - start) / step), 0));
    const around = values[channel].slice(Math.max(2 * first - end, 0), 2 * end - first + 1).sort();
    const level = around[around.length >> 1] ?? ranges[channel][0];
    const sizes = values[channel].slice(first, end + 1).map((value) => Math.abs(value - level) || 0);
    return sizes.length ? start + (first + sizes.indexOf(Math.max(...sizes))) * step : null;
  }

  /** Returns the time of the beat that is chosen then. */
  neighbour(step) {
    const { beats } = this.review.strip;
    return (this.t = (beats[beats.indexOf(this.beat) + step] ?? this.beat).t);
  }

  trackAt(y) {
    const { tracks } = this.review;
    return tracks.find(({ top, height }) => y < top + height) ?? tracks.at(-1);
  }

  // The calipers. Each end is { t, value }, so that it follows a change of scroll, zoom or gain.

  press(x, y) {
    const { review } = this;
    this.held = this.ends?.findLastIndex(({ t }) => Math.abs(review.sheet.x(t) - x) < GRIP_PX) ?? -1;
    if (this.held >= 0) return;
    this.clear();
    this.channel = this.trackAt(y)?.channel;
    Object.assign(this, { held: 1, ends: [this.point(x, y), this.point(x, y)] });
  }

  drag(x, y) {
    if (this.ends) this.ends[this.held] = this.point(x, y);
  }

  get track() {
    return this.review.tracks.find(({ channel }) => channel === this.channel);
  }

  point(x, y) {
    const { track } = this;
    return { t: this.review.timeAt(x), value: track ? (track.y(0) - y) / track.scale : NaN };
  }

  get reading() {
    const [a, b] = this.ends;
    const [seconds, size] = [Math.abs(b.t - a.t), Math.abs(b.value - a.value)];
    if (seconds >= 10 || !this.track) return lasting(seconds);
    const rate = seconds >= 0.15 && seconds <= 4 ? ` (${(60 / seconds).toFixed(0)} bpm)` : "";
    const height = this.track.unit === "mV" ? size.toFixed(2) : brief(size);
    return `${(1000 * seconds).toFixed(0)} ms${rate} · ${height} ${this.track.unit}`;
  }

  draw(sheet) {
    const { beat, ends, track, review } = this;
    const picked = this.t !== null && review.tracks.length > 0 && (Boolean(beat) || review.correctable);
    if (picked) sheet.box(sheet.x(this.t) - (beat ? 9 : 1), 0, beat ? 18 : 2, sheet.bottom, "marker", beat ? 0.25 : 1);
    if (ends) {
      const [left, right] = ends.map(({ t }) => sheet.x(t)).sort((a, b) => a - b);
      sheet.box(left, 0, right - left, sheet.bottom, "marker", 0.08);
      for (const { t, value } of ends) {
        sheet.box(sheet.x(t) - 0.5, 0, 1, sheet.bottom, "marker");
        if (!track) continue;
        sheet.box(left, track.y(value) - 0.5, right - left, 1, "marker");
        sheet.context.beginPath();
        sheet.context.arc(sheet.x(t), track.y(value), 6, 0, 2 * Math.PI);
        Object.assign(sheet.context, { strokeStyle: colour("marker"), lineWidth: 1.5 }).stroke();
      }
    }
    show(byId("choice"), picked || ends);
    const name = beat ? (LABELS[beat.label] ?? LABELS.Q).name + (beat.corrected ? ", corrected" : "") : "Add a beat:";
    setText(byId("chosen"), ends ? this.reading : name);
    const editing = review.correctable && picked;
    show(byId("labels"), editing);
    show(byId("delete"), editing && beat);
    show(byId("alike"), editing && beat?.shaped);
    show(byId("exclude"), review.correctable && ends && ends[0].t !== ends[1].t);
    setAttribute(byId("alike"), "aria-pressed", this.alike);
    for (const button of byId("labels").children) setAttribute(button, "aria-pressed", button.textContent === beat?.label);
  }
}
