// Where each lead is drawn, and at what gain. Lengths are in the screen's own pixels.

import { clamp, median, roundDown } from "./numbers.js";

const ORDER = ["I", "II", "III", "AVR", "AVL", "AVF", "V1", "V2", "V3", "V4", "V5", "V6"];
export const FOOT_PX = 20; // under the tracks, for the scale
const GUTTER_MM = 10; // for the calibration mark
const MOST_AUTO_GAIN = 20; // mm/mV: any more, and the noise of a still heart would look like a rhythm
const LEAST_AUTO_GAIN = 2.5; // mm/mV: any less, and fibrillation would look like a still heart
const LARGEST_ECG_MV = 8; // anything larger is an artefact or a test signal, and is fitted by itself
const LARGEST_HELD_MV = 3; // tall beats must not leave the fibrillation that follows them too small to see
const UNPROVEN_FILL = 0.25; // of its track, for a lead of unknown gain in which no beat has been seen yet
// Any other signal is scaled for at least this height, or this share of its level: less is a sensor at rest.
const LEAST_SIZE = { mmHg: 20, "%": 10, NU: 0.25 };
const LEAST_SHARE = 0.02;
const [FILL, OVERFILL] = [0.75, 0.98]; // of a track's height: where the gain may rise to, and must fall
const [WINDOW_S, WINDOWS] = [2, 3];

export const isStandard = (label) => ORDER.includes(label.toUpperCase());

export const shadeOf = ({ raw, ecg }) => (raw ? "raw" : ecg ? "clean" : "other");

/** A track for each of `leads`, in the order of a printed ECG if they are its leads, and the raw ones. */
export function makeTracks(clean, raw, leads) {
  const place = (lead) => ORDER.indexOf(clean.labels[lead].toUpperCase());
  const ordered = clean.labels.every(isStandard) ? leads.toSorted((a, b) => place(a) - place(b)) : leads;
  const track = (signal, lead) => {
    const [label, unit, ecg] = [signal.labels[lead], signal.units[lead], signal.ecg[lead]];
    return { signal, lead, label, unit, ecg, raw: signal === raw, centre: 0, gain: 10, fitted: null };
  };
  const tracks = ordered.map((lead) => track(clean, lead));
  return raw ? tracks.concat(ordered.map((lead) => track(raw, rawLead(clean, raw, lead)))) : tracks;
}

/** The raw twin of a clean lead. A stage may have dropped a channel, so it is found by its label. */
export function rawLead(clean, raw, lead) {
  const found = raw.labels[lead] === clean.labels[lead] ? lead : raw.labels.indexOf(clean.labels[lead]);
  return found < 0 ? Math.min(lead, raw.width - 1) : found;
}

function rowsFor(tracks, width, height) {
  const leads = tracks.filter((track) => !track.raw).length;
  if (tracks.length <= 4) return tracks.length;
  return leads <= 6 || height > width ? leads : Math.ceil(leads / 2);
}

/** Gives each track its box, column by column. Returns the size of a grid millimetre, and of a sweep. */
export function arrange(tracks, width, fullHeight, tile) {
  const height = Math.max(fullHeight - (tile ? FOOT_PX / 2 : FOOT_PX) * devicePixelRatio, tracks.length);
  const rows = rowsFor(tracks, width, height);
  const columns = Math.ceil(tracks.length / rows);
  // The paper is magnified where there is room, by whole pixels so that its lines stay sharp.
  const roomy = Math.min(height / rows / 30, width / columns / 150) / devicePixelRatio;
  const mm = Math.round(devicePixelRatio * clamp(roomy, tile || columns > 2 ? 3 : 4, 7));
  const pitch = columns > 1 ? Math.max(Math.floor(width / columns / (5 * mm)), 1) * 5 * mm : width;
  const gutter = (tile ? GUTTER_MM / 2 : GUTTER_MM) * mm;
  const sweep = Math.max(pitch - gutter, 1);
  tracks.forEach((track, i) => {
    const [top, bottom] = [i % rows, (i % rows) + 1].map((row) => Math.round((row * height) / rows));
    Object.assign(track, { left: Math.floor(i / rows) * pitch + gutter, top, height: bottom - top, gutter });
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

const isHeartSized = ({ ecg, raw, unit }, { low, high }) =>
  ecg && !raw && unit === "mV" && high - low < LARGEST_ECG_MV;

/** The height that a track is scaled for even if it is smaller now, so that its noise stays small. */
function leastSize({ signal, lead, ecg, unit }, { low, high }, hold) {
  const usual = signal.usual[lead] ?? 0;
  const ofUnit = Object.hasOwn(LEAST_SIZE, unit) ? LEAST_SIZE[unit] : 0;
  if (!ecg) return Math.max(usual, ofUnit, LEAST_SHARE * Math.abs(low));
  if (!hold) return 0;
  return unit === "mV" ? Math.min(usual, LARGEST_HELD_MV) : usual || (high - low) / UNPROVEN_FILL;
}

/**
 * The gain that fits a track, in mm per unit: 20, 10, 5, 2.5... for mV, else 1, 2, 5 times a power of ten.
 * The last gain stays only while it is within a step of that, so nothing that the page did earlier can stick.
 */
function fitting(track, extent, mm, hold) {
  const size = extent.high - extent.low;
  const full = track.height / mm / Math.max(size, leastSize(track, extent, hold));
  if (!Number.isFinite(full)) return track.fitted;
  const least = isHeartSized(track, extent) ? LEAST_AUTO_GAIN : 0;
  const step = (gain) =>
    track.unit === "mV"
      ? clamp(10 * 2 ** Math.floor(Math.log2(gain / 10)), least, MOST_AUTO_GAIN)
      : roundDown(gain);
  if (track.fitted === null || !extent.settled || track.fitted > OVERFILL * full) return step(0.9 * full);
  return Math.max(track.fitted, step(FILL * full));
}

/** Sets each track's gain and centre for the signal before `time`. With `hold`, a lead keeps its usual scale. */
export function scale(tracks, time, mm, wanted, hold) {
  const extents = tracks.map((track) => extent(track, time));
  tracks.forEach((track, i) => (track.fitted = extents[i] ? fitting(track, extents[i], mm, hold) : track.fitted));
  // Clean leads share a gain, so that their sizes can be compared.
  const voltages = tracks.filter((track, i) => extents[i] && isHeartSized(track, extents[i]) && track.fitted);
  const shared = voltages.length ? Math.min(...voltages.map((track) => track.fitted)) : MOST_AUTO_GAIN;

  let changed = false;
  tracks.forEach((track, i) => {
    const before = [track.gain, track.centre];
    if (track.unit !== "mV") track.gain = (track.fitted ?? 1) * (wanted === "auto" ? 1 : wanted / 10);
    else if (wanted !== "auto") track.gain = wanted;
    else track.gain = Math.min(track.ecg ? shared : Infinity, track.fitted ?? Math.min(shared, 10));
    if (extents[i]) {
      const { low, high, settled } = extents[i];
      const [middle, half] = [(low + high) / 2, track.height / mm / track.gain / 2];
      const outside = high > track.centre + 0.9 * half || low < track.centre - 0.9 * half;
      const off = Math.abs(middle - track.centre) > 0.1 * half;
      if (off && (outside || !settled || !track.centred || track.gain !== before[0])) track.centre = middle;
      track.centred = settled;
    }
    changed ||= track.gain !== before[0] || track.centre !== before[1];
  });
  return changed;
}
