// Axes for the small charts. It draws in CSS pixels.

import { colour, fitCanvas, font } from "./dom.js";
import { brief, roundDown } from "./numbers.js";

const MARGIN = { left: 38, right: 14, top: 6, bottom: 20 };

/** Round values between two ends, at most about `most` of them, each with its label. */
export function ticks(low, high, most, label = brief) {
  const rough = (high - low) / Math.max(most, 1);
  const step =
    [1, 2, 2.5].map((k) => roundDown(k * rough)).find((size) => size >= rough) ?? roundDown(2.5 * rough);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, i) => [(first + i) * step, label((first + i) * step)]);
}

export class Plot {
  /** Clears the canvas. */
  constructor(canvas) {
    fitCanvas(canvas);
    const context = (this.context = canvas.getContext("2d"));
    const [width, height] = [canvas.width / devicePixelRatio, canvas.height / devicePixelRatio];
    context.resetTransform();
    context.clearRect(0, 0, canvas.width, canvas.height);
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = font(11);
    context.textBaseline = "middle";
    this.box = [
      MARGIN.left,
      MARGIN.top,
      width - MARGIN.left - MARGIN.right,
      height - MARGIN.top - MARGIN.bottom,
    ];
  }

  /** Each axis is { low, high, ticks }. */
  axes(across, up) {
    const [context, [left, top, width, height]] = [this.context, this.box];
    this.x = (value) => left + (width * (value - across.low)) / (across.high - across.low);
    this.y = (value) => top + (height * (up.high - value)) / (up.high - up.low);
    for (const [value, label] of across.ticks) {
      context.fillStyle = colour("grid-bold");
      context.fillRect(Math.round(this.x(value)), top, 1, height);
      this.text(label, this.x(value), top + height + 11, "dim", "center");
    }
    for (const [value, label] of up.ticks) {
      context.fillStyle = colour("grid-bold");
      context.fillRect(left, Math.round(this.y(value)), width, 1);
      this.text(label, left - 5, this.y(value), "dim", "right");
    }
    return this;
  }

  text(text, x, y, shade, align) {
    Object.assign(this.context, { fillStyle: colour(shade), textAlign: align }).fillText(text, x, y);
  }

  /** Says why there is nothing to show. */
  empty(text) {
    const [left, top, width, height] = this.box;
    this.text(text, (left + width + MARGIN.right) / 2, top + height / 2, "dim", "center");
  }

  /** Points are [x, y], or null for a break. */
  line(points, shade, width = 1.5, dashes = []) {
    const context = this.context;
    context.save();
    context.beginPath();
    context.rect(this.box[0], this.box[1], this.box[2] + width, this.box[3]);
    context.clip();
    context.beginPath();
    points.forEach((point, i) => {
      if (!point) return;
      const [x, y] = [this.x(point[0]), this.y(point[1])];
      if (!points[i - 1]) context.moveTo(x - 0.01, y);
      context.lineTo(x, y);
    });
    Object.assign(context, {
      strokeStyle: colour(shade),
      lineWidth: width,
      lineJoin: "round",
      lineCap: "round",
    });
    context.setLineDash(dashes);
    context.stroke();
    context.restore();
  }
}
