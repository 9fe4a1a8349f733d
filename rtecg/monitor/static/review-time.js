// Times and lengths in words, and the axis under a chart.

import { colour } from "./dom.js";
import { brief, clamp, ownDate, ownTime } from "./numbers.js";

const STEPS_S = [0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800];
const STEPS_H = [1, 2, 3, 6, 12, 24, 48, 168, 720, 8760];
const STEPS = [...STEPS_S, ...STEPS_H.map((hours) => 3600 * hours)];
const LABEL_PX = 90;

export function lasting(seconds) {
  if (seconds < 99.5) return `${brief(seconds, seconds < 1 ? 1 : 2)} s`;
  return seconds < 5970 ? `${Math.round(seconds / 60)} min` : `${brief(seconds / 3600, 3)} h`;
}

export class Clock {
  constructor({ basis, zone }) {
    Object.assign(this, { basis, zone, dated: basis !== "elapsed" });
  }

  /** What a clock on the wall showed. For a device that is this browser's; for a recording, its own. */
  shown(time) {
    return time + (this.basis === "host" ? -60 * new Date(1000 * time).getTimezoneOffset() : this.zone);
  }

  ofDay(time) {
    return ownTime(this.shown(time), this.dated);
  }

  whole(time) {
    return `${this.dated ? ownDate(this.shown(time)) : ""} ${this.ofDay(time)}`.trim();
  }

  /** The time at `t`, from the nearest of an answer's pairs [t, time]. */
  static at(t, pairs) {
    const [known, time] = pairs.reduce((a, b) => (Math.abs(b[0] - t) < Math.abs(a[0] - t) ? b : a));
    return time + t - known;
  }

  /** Writes round times along the foot of a sheet. Returns where they are. */
  drawAxis(sheet, pairs) {
    const { context, start, span, width, height } = sheet;
    const step = STEPS.find((size) => (size * width) / span >= LABEL_PX) ?? span;
    const ahead = this.shown(Clock.at(start + span / 2, pairs)) - start - span / 2;
    const places = [];
    Object.assign(context, { fillStyle: colour("dim"), textAlign: "center" });
    for (let n = Math.ceil((start + ahead) / step); n * step - ahead <= start + span; n++) {
      const [shown, x] = [n * step + 1e-4, sheet.x(n * step - ahead)];
      let text = ownTime(shown, this.dated);
      if (step < 1) text += (shown % 1).toFixed(step < 0.1 ? 2 : 1).slice(1);
      if (step >= 60 && this.dated) text = text === "00:00:00" ? ownDate(shown).slice(5) : text.slice(0, -3);
      const half = context.measureText(text).width / 2 + 2;
      context.fillText(text, clamp(x, half, width - half), height - 8);
      context.fillRect(x, height - 19, 1, 4);
      places.push(x);
    }
    return places;
  }
}
