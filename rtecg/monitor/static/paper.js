// What lies under the trace: the grid, and each track's name, gain and calibration mark.

import { colour, font } from "./dom.js";
import { FOOT_PX, isStandard, shadeOf } from "./tracks.js";
import { brief, roundDown } from "./numbers.js";

export function drawPaper(canvas, tracks, mm, { speed, tile }) {
  const context = canvas.getContext("2d", { alpha: false });
  const { width, height } = canvas;
  context.fillStyle = colour("black");
  context.fillRect(0, 0, width, height);
  const hairline = Math.max(Math.floor(devicePixelRatio), 1);
  const rulings = tile
    ? [[5, "grid-fine"]]
    : [
        [1, "grid-fine"],
        [5, "grid-bold"],
      ];
  for (const [pitch, shade] of rulings) {
    context.fillStyle = colour(shade);
    for (let x = 0; x < width; x += pitch * mm) context.fillRect(x, 0, hairline, height);
    for (let y = 0; y < height; y += pitch * mm) context.fillRect(0, y, width, hairline);
  }
  const scales = tracks.map((track) => {
    const mark = drawMark(context, track, mm);
    return tile ? mark : `${brief(track.gain)} mm/${track.unit}    ${mark}`;
  });

  // The foot gives the scale of the first track, and a track that differs gives its own.
  const px = devicePixelRatio;
  const foot = tile ? `${tracks[0].label}    ${scales[0]}` : `${speed} mm/s    ${scales[0]}`;
  write(context, foot, 8 * px, height - 0.3 * FOOT_PX * px, font((tile ? 11 : 13) * px), "dim");
  if (tile) return;
  tracks.forEach((track, i) => {
    const large = track.height > 150 * px;
    const name = `${large && isStandard(track.label) ? "Lead " : ""}${track.label}${track.raw ? " raw" : ""}`;
    // A large name is wider than the gutter, so it stands under the labels of the beats.
    const [x, y] = [track.left - track.gutter + 8 * px, track.top + (large ? 44 : 16) * px];
    const after = write(context, name, x, y, font((large ? 20 : 14) * px, 700), shadeOf(track));
    if (scales[i] !== scales[0]) write(context, scales[i], after + 12 * px, y, font(11 * px), "dim");
  });
}

/** Returns where the text ends. */
function write(context, text, x, y, font, shade) {
  Object.assign(context, { font, fillStyle: colour(shade) }).fillText(text, x, y);
  return x + context.measureText(text).width;
}

/** A pulse of 1 mV, or of another round size if that would not fit or be seen. Returns the words for it. */
function drawMark(context, { unit, gain, left, top, height, gutter }, mm) {
  const room = Math.max(0.65 * height, 0.95 * height - 22 * devicePixelRatio) / mm / gain;
  const size = unit === "mV" && room >= 1 && gain >= 1 ? 1 : roundDown(room);
  const rise = size * gain * mm;
  const base = Math.round(top + Math.min((height + rise) / 2 + 8 * devicePixelRatio, 0.95 * height));
  context.strokeStyle = colour("dim");
  context.lineWidth = 1.5 * devicePixelRatio;
  context.beginPath();
  for (const [share, up] of [
    [0.85, 0],
    [0.7, 0],
    [0.7, 1],
    [0.3, 1],
    [0.3, 0],
    [0.15, 0],
  ]) {
    context.lineTo(Math.round(left - share * gutter), base - up * rise);
  }
  context.stroke();
  return `mark ${brief(size)} ${unit}`;
}
