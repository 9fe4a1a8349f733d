// A short stretch: the traces on a grid of 0.2 s and 0.5 mV, with the beats and the episodes over them.

import { colour } from "./dom.js";
import { brief, clamp, roundDown } from "./numbers.js";
import { floats } from "./review-server.js";
import { LABELS, shadeOf, wordsFor } from "./review-sheet.js";

export const MM = 96 / 25.4; // CSS pixels
export const GAINS = [2.5, 5, 10, 20, 40]; // mm/mV
const AUTO_GAINS = [20, 10, 5, 2.5, 1.25]; // never more, so that a flat line is not magnified into a rhythm
const LANES = 3; // high alarms, the others, and the rhythm
const LANE_PX = 15;
const LARGE_MV = 2; // a usual size above this may be an artefact, and counts only if the view has it too
const BEATS_PX = 30;
const TOP_PX = LANES * LANE_PX + BEATS_PX;

export function readStrip(answer) {
  const values = answer.values.map(floats);
  const sorted = values.map((row) => row.filter(Number.isFinite).sort());
  // From all but the rarest values, so that one artefact does not push a trace out of its track.
  const ranges = sorted.map((row) => [0.002, 0.998].map((share) => row[Math.floor(share * row.length)] ?? 0));
  const beats = answer.beats.map(([t, label, shaped, corrected]) => ({ t, label, shaped, corrected }));
  return { ...answer, values, ranges, beats };
}

/** Where each channel lies. Leads in mV share one gain, which rests on their usual size in the whole time. */
export function layTracks(sheet, strip, about, channels, usual, gain) {
  const height = (sheet.bottom - TOP_PX) / channels.length;
  const isLead = (channel) => about.channels[channel].ecg && about.channels[channel].unit === "mV";
  const sizeOf = (c) => Math.min(usual[c], Math.max(strip.ranges[c][1] - strip.ranges[c][0], LARGE_MV));
  const tallest = Math.max(...channels.filter(isLead).map(sizeOf));
  const fits = (mm) => mm * MM * tallest <= (mm > 10 ? 0.55 : channels.length > 3 ? 1.5 : 1) * height;
  const shared = gain || (AUTO_GAINS.find(fits) ?? (0.8 * height) / MM / tallest);
  return channels.map((channel, row) => {
    const [low, high] = strip.ranges[channel];
    const scale = isLead(channel) ? shared * MM : (0.75 * height) / Math.max(usual[channel], high - low);
    const [top, middle] = [TOP_PX + row * height, (low + high) / 2];
    const y = (value) => top + height / 2 - (value - middle) * scale;
    return { ...about.channels[channel], channel, lead: isLead(channel), top, height, scale, y };
  });
}

export function drawStrip(sheet, strip, tracks, clock) {
  drawGrid(sheet, tracks.find(({ lead }) => lead)?.scale);
  clock.drawAxis(sheet, strip.times);
  for (const { kind, start, end } of strip.episodes) {
    if (kind === "gap") sheet.band(start, end, TOP_PX, sheet.bottom - TOP_PX, "raised");
  }
  sheet.context.save();
  sheet.context.beginPath();
  sheet.context.rect(0, LANES * LANE_PX, sheet.width, sheet.bottom - LANES * LANE_PX);
  sheet.context.clip();
  for (const track of tracks) drawTrace(sheet, strip, track);
  sheet.context.restore();
  for (const track of tracks) drawScale(sheet, track, track === tracks[0] || !track.lead || !tracks[0].lead);
  for (const t of strip.paces) sheet.band(t, t, TOP_PX, 12, "paced", 1, 2);
  drawBeats(sheet, strip.beats);
  drawEpisodes(sheet, strip.episodes);
  sheet.shadeExcluded(strip.excluded, true);
}

function drawGrid(sheet, pixelsPerMv) {
  const { start, span, width, bottom } = sheet;
  const hair = 1 / devicePixelRatio;
  const sharp = (at) => Math.round(at * devicePixelRatio) * hair;
  for (const [seconds, mv, shade] of [
    [0.04, 0.1, "grid-fine"],
    [0.2, 0.5, "grid-bold"],
  ]) {
    if ((seconds * width) / span >= 3) {
      for (let n = Math.ceil(start / seconds); n * seconds < start + span; n++) {
        sheet.box(sharp(sheet.x(n * seconds)), TOP_PX, hair, bottom - TOP_PX, shade);
      }
    }
    const pitch = mv * pixelsPerMv;
    if (pitch >= 3) for (let y = TOP_PX; y < bottom; y += pitch) sheet.box(0, sharp(y), width, hair, shade);
  }
}

function drawTrace(sheet, { start, step, values }, { channel, ecg, y }) {
  const [context, row] = [sheet.context, values[channel]];
  const first = Math.max(Math.floor((sheet.start - start) / step), 0);
  const end = Math.min(Math.ceil((sheet.start + sheet.span - start) / step) + 1, row.length);
  context.beginPath();
  for (let i = first; i < end; i++) {
    if (!Number.isFinite(row[i])) continue;
    const pen = i > first && Number.isFinite(row[i - 1]) ? "lineTo" : "moveTo";
    context[pen](sheet.x(start + i * step), clamp(y(row[i]), -1e4, 1e4));
  }
  const lineWidth = sheet.span > 0.025 * sheet.width ? 1 : 1.4;
  Object.assign(context, { strokeStyle: colour(ecg ? "frozen" : "other"), lineWidth }).stroke();
}

/** The channel's name, and a bar of 1 mV or of another round size. */
function drawScale(sheet, { label, unit, lead, top, height, scale }, barred) {
  sheet.text(label, 6, top + 10, "text", "left", height > 60 ? 14 : 11, 700);
  if (!barred) return;
  const room = Math.max(0.6 * height, 20) / scale;
  const size = lead && room >= 1 ? 1 : roundDown(room);
  const [x, y] = [sheet.width - 8, top + 4];
  sheet.box(x, y, 2, size * scale, "dim");
  sheet.text(`${brief(size)} ${unit}`, x - 4, y + 7, "dim", "right");
}

function drawBeats(sheet, beats) {
  const y = LANES * LANE_PX + 9;
  const spacing = sheet.width / beats.filter(({ t }) => t > sheet.start && t < sheet.start + sheet.span).length;
  beats.forEach(({ t, label, corrected }, i) => {
    const [x, before] = [sheet.x(t), beats[i - 1]];
    if (x < -sheet.width || x > 2 * sheet.width || (spacing < 12 && label === "N" && !corrected)) return;
    sheet.text(label, x, y, (LABELS[label] ?? LABELS.Q).shade, "center", 13, 700);
    if (corrected) sheet.box(x - 6, y + 8, 12, 2, "marker");
    if (before && x - sheet.x(before.t) > 36) {
      sheet.text((1000 * (t - before.t)).toFixed(0), (x + sheet.x(before.t)) / 2, y + 13, "dim", "center", 10);
    }
  });
}

function drawEpisodes(sheet, episodes) {
  const seen = episodes.filter(({ start, end }) => end >= sheet.start && start <= sheet.start + sheet.span);
  const free = [0, 0, 0, 0]; // where the words in each row end
  const sorted = seen.toSorted((a, b) => a.start - b.start);
  const rowOf = ({ kind, priority }) => ({ alarm: priority === "high" ? 0 : 1, rhythm: 2 })[kind] ?? LANES;
  for (const episode of sorted) {
    const { kind, start, end } = episode;
    if (rowOf(episode) < LANES) sheet.band(start, end, rowOf(episode) * LANE_PX, LANE_PX - 1, shadeOf(episode), 0.55, 2);
    if (kind === "marker") sheet.band(start, end, TOP_PX, 3, "marker");
    if (kind !== "rhythm") sheet.band(start, start, 0, sheet.bottom, shadeOf(episode));
  }
  for (const episode of sorted) {
    const row = rowOf(episode);
    const x = Math.max(sheet.x(episode.start), free[row]) + 5;
    const [y, shade] = row < LANES ? [(row + 0.5) * LANE_PX, "text"] : [sheet.bottom - 26, shadeOf(episode)];
    if (episode.kind === "rhythm" && x > sheet.x(episode.end)) continue; // it would name the next rhythm's stretch
    free[row] = x + sheet.text(wordsFor(episode), x, y, shade, "left", 12, 600) + 5;
  }
}
