// A canvas with time across it, and the colours of what is drawn there. It draws in CSS pixels.

import { signed, title } from "./alarms.js";
import { colour, fitCanvas, font } from "./dom.js";

export const AXIS_PX = 20;
export const LABELS = {
  N: { name: "Normal", shade: "dim" },
  S: { name: "Supraventricular", shade: "supraventricular" },
  V: { name: "Ventricular", shade: "ventricular" },
  P: { name: "Paced", shade: "paced" },
  Q: { name: "Cannot tell", shade: "dim" },
};
const RHYTHMS = {
  regular: "regular",
  af: "supraventricular",
  svt: "supraventricular",
  paced: "paced",
  bigeminy: "ventricular",
  trigeminy: "ventricular",
  vtach: "high",
  vfib: "high",
  asystole: "high",
};

/** The name of an episode's colour. */
export function shadeOf({ kind, name, priority }) {
  if (kind === "rhythm") return Object.hasOwn(RHYTHMS, name) ? RHYTHMS[name] : "rule";
  return kind === "alarm" ? priority : kind === "marker" ? "marker" : "dim";
}

export function wordsFor(episode) {
  const { kind, name } = episode;
  if (kind === "alarm") return episode.priority ? signed(episode) : `${title(name)} alarm`;
  if (kind === "rhythm") return `Rhythm: ${name === "svt" ? "SVT" : title(name)}`;
  return kind === "gap" ? `No signal (${name})` : name;
}

export class Sheet {
  /** Clears the canvas. */
  constructor(canvas, start, span) {
    fitCanvas(canvas);
    const context = canvas.getContext("2d");
    const [width, height] = [canvas.width / devicePixelRatio, canvas.height / devicePixelRatio];
    context.reset();
    context.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(context, { font: font(11), textBaseline: "middle", lineJoin: "round" });
    Object.assign(this, { context, width, height, start, span, bottom: height - AXIS_PX });
  }

  x(t) {
    return ((t - this.start) / this.span) * this.width;
  }

  box(x, y, width, height, shade, opacity = 1) {
    Object.assign(this.context, { fillStyle: colour(shade), globalAlpha: opacity }).fillRect(x, y, width, height);
    this.context.globalAlpha = 1;
  }

  /** A stretch of time, at least `least` pixels wide. */
  band(from, to, y, height, shade, opacity = 1, least = 1) {
    const [left, right] = [Math.max(this.x(from), -least), Math.min(this.x(to), this.width)];
    if (this.x(to) >= 0) this.box(left, y, Math.max(right - left, least), height, shade, opacity);
  }

  /** With a dark edge, so that it can be read over a trace. Returns its width. */
  text(words, x, y, shade, align = "left", pixels = 11, weight = 400) {
    const context = this.context;
    context.save();
    Object.assign(context, { font: font(pixels, weight), textAlign: align, lineWidth: 3 });
    Object.assign(context, { strokeStyle: colour("black"), fillStyle: colour(shade) });
    context.strokeText(words, x, y);
    context.fillText(words, x, y);
    const { width } = context.measureText(words);
    context.restore();
    return width;
  }

  shadeExcluded(stretches, worded) {
    for (const [from, to] of stretches) {
      this.band(from, to, 0, this.bottom, "dim", 0.28, 2);
      if (worded) this.text("Excluded", Math.max(this.x(from), 0) + 5, this.bottom - 10, "text");
    }
  }
}
