// The review of a recording or of a bed's history: which part is in view, fetching it, and drawing it.

import { byId, element, notify, setChildren, setText, show } from "./dom.js";
import { clamp } from "./numbers.js";
import { Choice } from "./review-choice.js";
import { connectControls } from "./review-controls.js";
import { EpisodeList } from "./review-list.js";
import { WANTED, ask, latest } from "./review-server.js";
import { Sheet } from "./review-sheet.js";
import { GAINS, MM, drawStrip, layTracks, readStrip } from "./review-strip.js";
import { Clock, lasting } from "./review-time.js";
import { drawTrend, readTrend } from "./review-trend.js";

const WAITING_MS = 250;
const LIVE_MS = 2000;
const SHORTEST_S = 0.4;
const LEAST_STRIP_S = 6; // a phone would otherwise show too little of what led to an alarm
const LEAD_UP = 0.65; // of a strip lies before the moment that it was opened for
const MOST_COLUMNS = 4000;

class Review {
  constructor() {
    Object.assign(this, { start: 0, span: 1, tracks: [], moment: null, measuring: false });
    this.fail = (error) => notify(error.message);
    this.choice = new Choice(this);
    this.list = new EpisodeList(this);
    this.load = latest(() => this.fetchView(), this.fail);
    this.loadWhole = latest(() => this.fetchWhole(), this.fail);
    connectControls(this);
    new ResizeObserver(() => this.about && this.reload()).observe(byId("stage"));
    this.follow();
  }

  get fs() {
    return this.about.fs;
  }

  get correctable() {
    return this.about.corrections !== null;
  }

  get zoomedIn() {
    return this.span <= this.about.longest / 2;
  }

  /** The moment that was last opened, while that is in view; else the middle, or the start of the whole. */
  get focus() {
    const { moment, start, span, about } = this;
    if (moment !== null && moment >= start && moment <= start + span) return moment;
    return span >= about.end - about.start ? start - 1 / this.fs : start + span / 2;
  }

  timeAt(x) {
    return this.start + (this.span * x) / byId("view").clientWidth;
  }

  // Hearing from the server.

  /** Waits until there is something to show. A live bed's history then goes on growing. */
  async follow() {
    try {
      const about = await ask("about");
      setText(byId("name"), about.name);
      document.title = `${about.name} · rtecg review`;
      if (about.end > about.start) await this.learn(about);
      else this.wait(about);
    } catch (error) {
      if (this.about) this.fail(error);
      else setText(byId("waiting-for"), `Nothing can be shown: ${error.message}.`);
    }
    if (!this.about || this.about.live) setTimeout(() => this.follow(), this.about ? LIVE_MS : WAITING_MS);
  }

  wait({ live, progress, end }) {
    const analysing = !live && end === undefined;
    const share = progress === null ? "" : ` ${Math.floor(100 * progress)} %`;
    setText(byId("waiting-for"), analysing ? `Analysing the recording…${share}` : "There is no signal yet.");
    show(byId("progress"), analysing);
    if (progress !== null) byId("progress").value = progress;
  }

  async learn(about) {
    const before = this.about;
    Object.assign(this, { about, clock: new Clock(about) });
    const { channels, start, end } = about;
    const option = ([value, text]) => element("option", text, { value });
    setChildren(byId("gain"), [[0, "Auto gain"], ...GAINS.map((mm) => [mm, `${mm} mm/mV`])], option);
    setChildren(byId("leads"), [["", "All leads"], ...channels.map(({ label }, n) => [n, label])], option);
    show(byId("leads"), channels.length > 1);
    show(byId("undo"), this.correctable);
    this.list.offer(about.kinds);
    if (!before) {
      for (const id of ["past", "tools"]) show(byId(id), true);
      show(byId("waiting"), false);
      byId("print").disabled = false;
      if (WANTED !== null && WANTED < start - 1) notify("that moment is no longer in the history");
      if (WANTED !== null || about.live) this.open(WANTED ?? end);
      else this.show(start, Infinity);
      if (WANTED === null) this.list.moveTo(about.live ? end : start);
    } else if (end !== before.end) {
      if (this.span >= before.end - before.start && !this.zoomedIn) this.show(start, Infinity);
      else if (this.moment > before.end && !this.scrolled) this.open(this.moment); // it was not stored yet
      if (this.fetched?.end > before.end) this.reload();
      this.list.load();
    }
    await this.loadWhole();
  }

  async fetchWhole() {
    const { start, end } = this.about;
    const columns = clamp(byId("whole").clientWidth, 10, MOST_COLUMNS);
    this.whole = readTrend(await ask("trend", { start, end, columns }));
    this.redraw();
  }

  /** Fetches half a screen more to each side, so that scrolling has something to show at once. */
  async fetchView() {
    const { start, span, zoomedIn, fetched: had } = this;
    const covered = had && had.start <= start - span / 4 && had.end >= start + 1.25 * span;
    if (covered && had.span === span && !this.stale) return;
    this.stale = false;
    const wanted = { start: start - span / 2, end: start + 1.5 * span };
    const pixels = byId("view").clientWidth * (zoomedIn ? 2 * devicePixelRatio : 1);
    const asked = { ...wanted, columns: clamp(Math.round(pixels), 10, MOST_COLUMNS) };
    if (zoomedIn) this.strip = readStrip(await ask("strip", { ...asked, band: byId("band").value }));
    else this.trend = readTrend(await ask("trend", asked));
    this.fetched = { ...wanted, span };
    this.redraw();
  }

  reload() {
    this.stale = true;
    this.load();
    this.redraw();
  }

  // What the user asks for.

  show(start, span) {
    const { start: first, end: last } = this.about;
    this.span = clamp(span, Math.min(SHORTEST_S, this.about.longest / 2), Math.max(last - first, this.paperSpan));
    this.start = clamp(start, first, Math.max(last - this.span, first));
    this.scrolled = true;
    this.load();
    this.redraw();
  }

  get paperSpan() {
    return Math.min(Math.max(byId("view").clientWidth / (25 * MM), LEAST_STRIP_S), this.about.longest / 2);
  }

  /** Shows the strip of a moment. */
  open(t) {
    this.choice.clear();
    this.moment = t;
    this.show(t - LEAD_UP * this.paperSpan, this.paperSpan);
    this.scrolled = false;
    this.list.moveTo(t);
  }

  reveal(t) {
    const inside = Math.abs(t - this.start - this.span / 2) < 0.45 * this.span;
    this.show(inside ? this.start : t - this.span / 2, this.span);
  }

  zoom(factor, about = this.choice.t ?? this.focus) {
    const share = clamp((about - this.start) / this.span, 0, 1);
    const span = Math.max(this.span * factor, SHORTEST_S);
    this.show(this.start + share * (this.span - span), span);
  }

  async step(forwards) {
    const t = await this.list.step(forwards).catch(this.fail);
    if (t === null) notify(`there is no ${forwards ? "later" : "earlier"} one`);
    if (typeof t !== "number") return;
    this.open(t);
    if (this.list.kind.kind === "beat") this.choice.t = t;
  }

  /** Returns whether it was saved. */
  async correct(correction) {
    const answer = await ask("correct", correction, "POST").catch(this.fail);
    if (!answer) return false;
    this.about.corrections = answer.corrections;
    if (correction.action === "delete") this.choice.clear();
    if (correction.action === "undo" && answer.t !== null) this.reveal(answer.t);
    this.reload();
    this.loadWhole();
    return true;
  }

  // Showing it.

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      if (this.whole) this.draw();
    });
  }

  draw() {
    const { about, clock, whole, start, span } = this;
    const only = byId("leads").value;
    const channels = only ? [Number(only)] : [...about.channels.keys()];
    const sheet = (this.sheet = new Sheet(byId("view"), start, span));
    const shown = this.zoomedIn ? this.strip : this.trend;
    this.tracks = [];
    if (shown && this.zoomedIn) {
      this.tracks = layTracks(sheet, shown, about, channels, whole.usual, Number(byId("gain").value));
      drawStrip(sheet, shown, this.tracks, clock);
    } else if (shown) drawTrend(sheet, shown, about, clock, channels.slice(0, 3));
    this.choice.draw(sheet);

    const small = new Sheet(byId("whole"), about.start, about.end - about.start);
    drawTrend(small, whole, about, clock);
    if (span < small.span) small.band(start, start + span, 0, small.bottom, "text", 0.16);
    for (const edge of [start, start + span]) small.box(small.x(edge) - 0.75, 0, 1.5, small.bottom, "text");

    const times = [...whole.times, ...(shown?.times ?? [])];
    setText(byId("when"), `${about.live ? "PAST " : ""}${clock.whole(Clock.at(start, times))}`);
    setText(byId("length"), `+ ${lasting(span)}`);
    const from = clock.dated ? ` from ${clock.whole(whole.times[0][1])}` : "";
    setText(byId("extent"), `${lasting(about.end - about.start)}${from}`);
    setText(byId("undo"), about.corrections ? `Undo (${about.corrections})` : "Undo");
    byId("undo").disabled = !about.corrections;
  }
}

export const review = new Review();
