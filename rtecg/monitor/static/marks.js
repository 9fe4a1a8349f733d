// What is drawn over the top track: beats, their labels, pacing spikes and markers.

import { colour, font } from "./dom.js";

export const BEAT_REACH_PX = 8; // how far the marks of a beat reach to either side
const MARKER_REACH_PX = 260;
const LABEL_SHADES = { N: "dim", Q: "dim", S: "supraventricular", V: "ventricular", P: "paced" };

// Each draws in CSS pixels, with the mark's moment at x = 0.
const PAINTERS = {
  beat(context) {
    context.fillStyle = colour("text");
    context.beginPath();
    context.moveTo(-4, 1);
    context.lineTo(4, 1);
    context.lineTo(0, 7);
    context.fill();
  },

  beat_class(context, { label }) {
    const shade = LABEL_SHADES[label];
    context.fillStyle = colour(shade);
    context.font = shade === "dim" ? font(12) : font(14, 700);
    context.textAlign = "center";
    context.fillText(label, 0, 21);
  },

  pace(context, _, height) {
    context.fillStyle = colour("paced");
    context.fillRect(-1, 24, 2, Math.max(0.12 * height, 10));
  },

  marker(context, { text }, height) {
    context.fillStyle = colour("marker");
    context.fillRect(0, 0, 1, height);
    context.font = font(13, 600);
    const brief = text.length > 30 ? `${text.slice(0, 29)}…` : text;
    context.fillText(brief, 5, height - 8, MARKER_REACH_PX - 10);
  },
};

/** Draws the marks that reach into the pixel columns `from` to `to`, each `shift` to the right of its own. */
export function drawMarks(context, marks, { from, to, shift, pixelsPerSecond, height }) {
  const px = devicePixelRatio;
  for (const mark of marks) {
    const column = mark.t * pixelsPerSecond;
    const reach = px * (mark.kind === "marker" ? MARKER_REACH_PX : BEAT_REACH_PX);
    if (column + reach < from || column - reach > to) continue;
    context.save();
    context.translate(Math.round(column + shift), 0);
    context.scale(px, px);
    PAINTERS[mark.kind](context, mark, height / px);
    context.restore();
  }
}
