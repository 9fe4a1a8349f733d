// The trend of the heart rate, and the averaged beat.

import { Plot, ticks } from "./plot.js";

const SPANS_MIN = [5, 15, 30, 60]; // the axis grows to an hour as there is more to show
const BREAK_S = 5;

/** Returns the minutes shown. */
export function drawTrend(canvas, trend, limits, time) {
  const points = [];
  let [low, high] = limits ?? [60, 80];
  trend.forEach(([t, bpm], i) => {
    if (t < time - 3600) return;
    if (!bpm || t - trend[i - 1]?.[0] > BREAK_S) points.push(null);
    if (!bpm) return;
    points.push([(t - time) / 60, bpm]);
    [low, high] = [Math.min(low, bpm), Math.max(high, bpm)];
  });
  [low, high] = [Math.max(low - 10, 0), high + 10];
  const span = SPANS_MIN.find((minutes) => minutes >= -(points.find(Boolean)?.[0] ?? 0)) ?? 60;
  const plot = new Plot(canvas).axes(
    { low: -span, high: 0, ticks: ticks(-span, 0, 6, (minute) => (minute ? String(minute) : "now")) },
    { low, high, ticks: ticks(low, high, 5) },
  );
  for (const limit of limits ?? [])
    plot.line(
      [
        [-span, limit],
        [0, limit],
      ],
      "dim",
      1,
      [3, 4],
    );
  plot.line(points, "clean");
  return span;
}

/** Where the intervals begin and end, in ms from R, each with its name. */
function boundaries({ onset, pr, qrs, qt }) {
  if (onset === null) return [];
  const from = { P: pr && -pr, Q: 0, J: qrs, "T end": qt };
  return Object.entries(from).flatMap(([name, ms]) => (ms === null ? [] : [[name, onset + ms]]));
}

export function drawAverage(canvas, average, intervals) {
  const plot = new Plot(canvas);
  const values = average?.values.filter((value) => value !== null) ?? [];
  if (!values.length) return plot.empty("No beats to average");
  const ms = (i) => 1000 * (i * average.step - average.before);
  const points = average.values.map((value, i) => (value === null ? null : [ms(i), value]));
  const [first, last] = [ms(0), ms(points.length - 1)];
  const margin = 0.1 * (Math.max(...values) - Math.min(...values)) || 1;
  const [low, high] = [Math.min(...values) - margin, Math.max(...values) + margin];
  plot.axes(
    { low: first, high: last, ticks: ticks(first, last, plot.box[2] / 40, (t) => (t ? String(t) : "0 ms")) },
    { low, high, ticks: ticks(low, high, 5) },
  );
  for (const [name, at] of intervals ? boundaries(intervals) : []) {
    const ends = [low, high].map((value) => [at, value]);
    plot.line(ends, "marker", 1, [3, 3]);
    const before = name === "P" || name === "Q"; // each name stands outside the QRS, where there is room
    plot.text(name, plot.x(at) + (before ? -3 : 3), plot.y(high) + 6, "marker", before ? "right" : "left");
  }
  plot.line(points, "clean", 2);
}
