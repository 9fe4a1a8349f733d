// Where each lead is drawn, and at what gain. Lengths are in the screen's own pixels.

import { clamp, median, roundDown } from "./numbers.js";

const ORDER = ["I", "II", "III", "AVR", "AVL", "AVF", "V1", "V2", "V3", "V4", "V5", "V6"];
export const FOOT_PX = 20; // under the lanes, for the scale
const GUTTER_MM = 10; // for the calibration mark
const MOST_AUTO_GAIN = 20; // mm/mV: any more, and the noise of a still heart would look like a rhythm
const [FILL, OVERFILL] = [0.75, 0.98]; // of a lane's height: where the gain may rise to, and must fall
const [WINDOW_S, WINDOWS] = [2, 3];

export const isStandard = (label) => ORDER.includes(label.toUpperCase());

/** A lane for each of `leads`, in the order of a printed ECG if they are its leads, and the raw ones. */
export function makeLanes(clean, raw, leads) {
  const place = (lead) => ORDER.indexOf(clean.labels[lead].toUpperCase());
  const ordered = clean.labels.every(isStandard) ? leads.toSorted((a, b) => place(a) - place(b)) : leads;
  const lane = (signal, lead) => {
    const [label, unit] = [signal.labels[lead], signal.units[lead]];
    return { signal, lead, label, unit, raw: signal === raw, centre: 0, gain: 10, fitted: null };
  };
  const lanes = ordered.map((lead) => lane(clean, lead));
  return raw ? lanes.concat(ordered.map((lead) => lane(raw, rawLead(clean, raw, lead)))) : lanes;
}

/** The raw twin of a clean lead. A stage may have dropped a channel, so it is found by its label. */
export function rawLead(clean, raw, lead) {
  const found = raw.labels[lead] === clean.labels[lead] ? lead : raw.labels.indexOf(clean.labels[lead]);
  return found < 0 ? Math.min(lead, raw.width - 1) : found;
}

function rowsFor(lanes, width, height) {
  const leads = lanes.filter((lane) => !lane.raw).length;
  if (lanes.length <= 4) return lanes.length;
  return leads <= 6 || height > width ? leads : Math.ceil(leads / 2);
}

/** Gives each lane its box, column by column. Returns the size of a grid millimetre, and of a sweep. */
export function arrange(lanes, width, fullHeight, tile) {
  const height = Math.max(fullHeight - (tile ? FOOT_PX / 2 : FOOT_PX) * devicePixelRatio, lanes.length);
  const rows = rowsFor(lanes, width, height);
  const columns = Math.ceil(lanes.length / rows);
  // The paper is magnified where there is room, by whole pixels so that its lines stay sharp.
  const roomy = Math.min(height / rows / 30, width / columns / 150) / devicePixelRatio;
  const mm = Math.round(devicePixelRatio * clamp(roomy, tile || columns > 2 ? 3 : 4, 7));
  const pitch = columns > 1 ? Math.max(Math.floor(width / columns / (5 * mm)), 1) * 5 * mm : width;
  const gutter = (tile ? GUTTER_MM / 2 : GUTTER_MM) * mm;
  const sweep = Math.max(pitch - gutter, 1);
  lanes.forEach((lane, i) => {
    const [top, bottom] = [i % rows, (i % rows) + 1].map((row) => Math.round((row * height) / rows));
    Object.assign(lane, { left: Math.floor(i / rows) * pitch + gutter, top, height: bottom - top, gutter });
  });
  return { mm, sweep };
}

/** The usual lowest and highest value before `time`. Medians, so that an artefact does not count. */
function extent({ signal, lead }, time) {
  const [size, stride] = [Math.ceil(WINDOW_S * signal.fs), Math.ceil(signal.fs / 500)];
  const [lows, highs] = [[], []];
  let end = Math.min(Math.round(time * signal.fs) + 1, signal.end);
  for (; lows.length < WINDOWS && end > signal.start && end > (time - 10) * signal.fs; end -= size) {
    let [low, high] = [Infinity, -Infinity];
    for (let row = Math.max(end - size, signal.start); row < end; row += stride) {
      const value = signal.at(row, lead);
      if (value < low) low = value;
      if (value > high) high = value;
    }
    if (!Number.isFinite(high - low)) continue;
    lows.push(low);
    highs.push(high);
  }
  return lows.length ? { low: median(lows), high: median(highs), settled: lows.length === WINDOWS } : null;
}

/** The gain that fits a lane, in mm per unit: 20, 10, 5, 2.5... for mV, else 1, 2, 5 times a power of ten. */
function fitting(lane, { low, high, settled }, mm, hold) {
  const full = lane.height / mm / (high - low);
  if (!Number.isFinite(full)) return lane.fitted;
  const step = (gain) =>
    lane.unit === "mV"
      ? Math.min(10 * 2 ** Math.floor(Math.log2(gain / 10)), MOST_AUTO_GAIN)
      : roundDown(gain);
  if (lane.fitted === null || !settled || lane.fitted > OVERFILL * full) return step(0.9 * full);
  return hold ? lane.fitted : Math.max(lane.fitted, step(FILL * full));
}

/** Sets each lane's gain and centre for the signal before `time`. With `hold`, no gain rises. */
export function scale(lanes, time, mm, wanted, hold) {
  const extents = lanes.map((lane) => extent(lane, time));
  lanes.forEach((lane, i) => (lane.fitted = extents[i] ? fitting(lane, extents[i], mm, hold) : lane.fitted));
  // Clean leads share a gain, so that their sizes can be compared.
  const voltages = lanes.filter((lane) => lane.unit === "mV" && !lane.raw && lane.fitted);
  const shared = voltages.length ? Math.min(...voltages.map((lane) => lane.fitted)) : 10;

  let changed = false;
  lanes.forEach((lane, i) => {
    const before = [lane.gain, lane.centre];
    if (lane.unit !== "mV") lane.gain = (lane.fitted ?? 1) * (wanted === "auto" ? 1 : wanted / 10);
    else lane.gain = wanted === "auto" ? Math.min(shared, lane.fitted ?? shared) : wanted;
    if (extents[i]) {
      const { low, high, settled } = extents[i];
      const [middle, half] = [(low + high) / 2, lane.height / mm / lane.gain / 2];
      const outside = high > lane.centre + 0.9 * half || low < lane.centre - 0.9 * half;
      const off = Math.abs(middle - lane.centre) > 0.1 * half;
      if (off && (outside || !settled || !lane.centred || lane.gain !== before[0])) lane.centre = middle;
      lane.centred = settled;
    }
    changed ||= lane.gain !== before[0] || lane.centre !== before[1];
  });
  return changed;
}
