// A long stretch: episodes as lanes, the heart rate, ectopic beats, and the size of each channel.

import { brief, median } from "./numbers.js";
import { ticks } from "./plot.js";
import { floats } from "./review-server.js";
import { LABELS, shadeOf } from "./review-sheet.js";

export function readTrend(answer) {
  const figures = Object.entries(answer.figures).map(([name, text]) => [name, floats(text)]);
  const swings = answer.swings.map(floats);
  const usual = swings.map((row) => median(row.filter((size) => size > 0)) || 1);
  return { ...answer, ...Object.fromEntries(figures), swings, usual };
}

/** `channels` are the numbers of those whose size is drawn. With none, the chart is the small one. */
export function drawTrend(sheet, trend, about, clock, channels = []) {
  const large = channels.length > 0;
  const small = sheet.height < 60; // then there is no room for an axis or words
  if (small) sheet.bottom = sheet.height;
  const lane = large ? 14 : small ? 4 : 7;
  const columns = (values, draw) =>
    values.forEach((value, i) => {
      const from = trend.start + i * trend.step;
      const band = (y, height, shade, opacity, least) =>
        sheet.band(from, from + trend.step, y, height, shade, opacity, least);
      if (!Number.isNaN(value)) draw(band, value, i);
    });

  if (!small) for (const x of clock.drawAxis(sheet, trend.times)) sheet.box(x, 0, 1, sheet.bottom, "grid-bold");
  columns(trend.seconds, (band, seconds) => seconds || band(0, sheet.bottom, "raised"));
  const lanes = [
    [trend.alarm, (n) => about.priorities[n], about.priorities],
    [trend.rhythm, (n) => shadeOf({ kind: "rhythm", name: about.rhythms[n] }), about.rhythms],
  ];
  lanes.forEach(([values, shade, ranks], row) => {
    // The gravest last, so that a short one is widened over its neighbours.
    for (const rank of ranks.keys()) {
      columns(values, (band, n) => n === rank && band(2 + row * (lane + 2), lane, shade(n), 1, 2));
    }
  });

  const top = 2 * (lane + 2) + 4;
  const room = sheet.bottom - top;
  const rates = large ? 0.42 * room : room;
  const ectopic = large ? 0.14 * room : 0.3 * room;
  const foot = large ? top + rates + ectopic : sheet.bottom;
  const perMinute = (count) => (60 * count) / trend.step;
  const most = Math.max(...trend.V.map((count, i) => perMinute(count + trend.S[i])), 10);
  columns(trend.V, (band, count, i) => {
    const [v, s] = [count, trend.S[i]].map((n) => n && Math.max((ectopic - 4) * (perMinute(n) / most), 1.5));
    if (v) band(foot - v, v, LABELS.V.shade);
    if (s) band(foot - v - s, s, LABELS.S.shade);
  });
  drawRate(sheet, trend, columns, top, rates - 4, !small);
  columns(trend.marker, (band) => band(top - 3, large ? 12 : 8, "marker", 1, 2));

  const height = (sheet.bottom - foot) / channels.length;
  channels.forEach((channel, row) => {
    const [middle, full] = [foot + (row + 0.5) * height, 2.5 * trend.usual[channel]];
    columns(trend.swings[channel], (band, swing) => {
      const size = Math.max(Math.min(swing / full, 1) * (height - 2), 1);
      band(middle - size / 2, size, "swing");
    });
    const { label, unit } = about.channels[channel];
    sheet.text(`${label}, usually ${brief(trend.usual[channel], 2)} ${unit} high`, 6, middle, "text");
  });
  if (large) {
    const after = 6 + sheet.text(`Ectopic beats as detected, up to ${brief(most, 2)} a minute:`, 6, foot - ectopic + 10, "text");
    for (const [i, label] of ["S", "V"].entries()) {
      sheet.text(label, after + 6 + 14 * i, foot - ectopic + 10, LABELS[label].shade, "left", 11, 700);
    }
  }
  sheet.shadeExcluded(trend.excluded, large);
}

function drawRate(sheet, trend, columns, top, height, worded) {
  const known = (values) => values.filter((value) => !Number.isNaN(value));
  const [low, high] = [Math.min(...known(trend.low), 60) - 8, Math.max(...known(trend.high), 90) + 8];
  const y = (bpm) => top + (height * (high - bpm)) / (high - low);
  const rulings = worded ? ticks(low, high, Math.max(height / 30, 2)) : [];
  for (const [bpm] of rulings) sheet.box(0, Math.round(y(bpm)), sheet.width, 1, "grid-bold");
  columns(trend.high, (band, bpm, i) => {
    // Each column reaches to the one before, so that they join into a line.
    const above = Math.max(bpm, trend.low[i - 1] || 0);
    const below = Math.min(trend.low[i], trend.high[i - 1] || Infinity);
    band(y(above) - 0.75, y(below) - y(above) + 1.5, "clean", 1, 1.5);
  });
  rulings.forEach(([bpm, label], i) =>
    sheet.text(i === rulings.length - 1 ? `${label} bpm` : label, 6, y(bpm), "dim"),
  );
}
