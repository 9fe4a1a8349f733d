// Two points on a frozen strip, and the time and voltage between them.

import { colour, fitCanvas, font } from "./dom.js";
import { brief, clamp } from "./numbers.js";

const GRIP_PX = 22; // a finger this near an end moves it; anywhere else it starts anew

export class Calipers {
  constructor(canvas, scope) {
    Object.assign(this, { canvas, scope });
    this.ends = null; // each is { t, value }, so that they follow a change of scroll, speed or gain
    this.held = 1;
    canvas.addEventListener("pointerdown", (event) => this.press(event));
    canvas.addEventListener("pointermove", (event) => {
      if (this.ends && canvas.hasPointerCapture(event.pointerId)) this.moveTo(...pixelOf(event));
    });
  }

  press(event) {
    const [x, y] = pixelOf(event);
    const distance = (end) => Math.hypot(...this.pixel(end).map((at, i) => at - [x, y][i]));
    const near = this.ends?.findLastIndex((end) => distance(end) < GRIP_PX * devicePixelRatio) ?? -1;
    this.held = near < 0 ? 1 : near;
    if (near < 0) {
      this.track = this.scope.trackAt(x, y);
      this.ends = [this.point(x, y), this.point(x, y)];
    }
    this.canvas.setPointerCapture(event.pointerId);
  }

  /** For the keyboard: puts the ends on the last two beats in view, or else takes hold of the other end. */
  place() {
    if (this.ends) return void (this.held = 1 - this.held);
    const { tracks, marks, origin, pixelsPerSecond, time } = this.scope;
    const { signal, lead, centre } = (this.track = tracks[0]);
    const seen = marks.filter(({ kind, t }) => kind === "beat" && t * pixelsPerSecond > origin && t < time);
    const times = seen.length > 1 ? seen.slice(-2).map(({ t }) => t) : [time - 2, time - 1];
    this.ends = times.map((t) => ({ t, value: signal.at(Math.round(t * signal.fs), lead) || centre }));
    this.held = 1;
  }

  nudge(dx, dy) {
    const [x, y] = this.pixel(this.ends[this.held]);
    this.moveTo(x + dx * devicePixelRatio, y + dy * devicePixelRatio);
  }

  moveTo(x, y) {
    this.ends[this.held] = this.point(x, y);
  }

  point(x, y) {
    const [{ left, top, height, centre, gain }, { origin, pixelsPerSecond, sweep, mm }] = [
      this.track,
      this.scope,
    ];
    const value = centre + (top + height / 2 - clamp(y, 0, this.canvas.height)) / (gain * mm);
    return { t: (origin + clamp(x - left, 0, sweep)) / pixelsPerSecond, value };
  }

  pixel({ t, value }) {
    const [{ left, top, height, centre, gain }, { origin, pixelsPerSecond, mm }] = [this.track, this.scope];
    return [left + t * pixelsPerSecond - origin, top + height / 2 - (value - centre) * gain * mm];
  }

  get reading() {
    if (!this.ends) return "";
    const [a, b] = this.ends;
    const [seconds, size, unit] = [Math.abs(b.t - a.t), Math.abs(b.value - a.value), this.track.unit];
    const rate = seconds >= 0.15 ? ` (${(60 / seconds).toFixed(0)} bpm)` : "";
    const height = unit === "mV" ? size.toFixed(this.track.gain > 40 ? 4 : 2) : brief(size);
    return `${(1000 * seconds).toFixed(0)} ms${rate} · ${height} ${unit}`;
  }

  draw() {
    if (!this.scope.tracks.includes(this.track)) this.ends = null;
    const points = this.ends?.map((end) => this.pixel(end));
    const picture = JSON.stringify([points, this.held]);
    if (!fitCanvas(this.canvas) && picture === this.picture) return;
    this.picture = picture;
    const [context, px] = [this.canvas.getContext("2d"), devicePixelRatio];
    context.clearRect(0, 0, this.canvas.width, this.canvas.height);
    if (!points) return;

    const { top, height } = this.track;
    const [left, right] = points.map(([x]) => x).sort((a, b) => a - b);
    context.fillStyle = context.strokeStyle = colour("marker");
    context.lineWidth = 1.5 * px;
    points.forEach(([x, y], i) => {
      context.fillRect(x - px / 2, top, px, height);
      context.fillRect(left, y - px / 2, right - left, px);
      context.beginPath();
      context.arc(x, y, (i === this.held ? 9 : 5) * px, 0, 2 * Math.PI);
      context.stroke();
    });
    context.font = font(16 * px, 700);
    const width = context.measureText(this.reading).width + 16 * px;
    const x = clamp((left + right - width) / 2, 0, this.canvas.width - width);
    context.fillRect(x, top + height - 30 * px, width, 26 * px);
    context.fillStyle = colour("black");
    context.fillText(this.reading, x + 8 * px, top + height - 11 * px);
  }
}

const pixelOf = (event) => [event.offsetX * devicePixelRatio, event.offsetY * devicePixelRatio];
