// The sweeping trace. A frame paints only the pixel columns that are new.

import { colour, element, fitCanvas } from "./dom.js";
import { arrange, makeTracks, scale, shadeOf } from "./tracks.js";
import { BEAT_REACH_PX, drawMarks } from "./marks.js";
import { clamp, modulo } from "./numbers.js";
import { drawPaper } from "./paper.js";
import { tracePath } from "./trace.js";

const ERASE_MM = 5;
const RESCALE_S = 1;
const FAR = 1e5; // pixels; a canvas draws wrongly, or slowly, much beyond its edge

export class Scope {
  constructor(root, tile = false) {
    this.tile = tile;
    [this.paper, this.ink] = [element("canvas"), element("canvas")];
    root.append(this.paper, this.ink);
    this.context = this.ink.getContext("2d");
    this.tracks = [];
  }

  /**
   * Brings the picture up to `time`. Live, the trace wraps around behind an erase bar; `frozen`, it is one
   * strip that ends at `time`.
   */
  draw({ clean, raw, marks, leads, time, speed, gain, frozen = false, hold = false }) {
    const resized = fitCanvas(this.ink) | fitCanvas(this.paper);
    const layout = [leads.join(), Boolean(raw), clean.labels, clean.units].join("|");
    const fresh = layout !== this.layout || (clean !== this.clean && !frozen && !this.frozen);
    if (fresh) this.tracks = makeTracks(clean, raw, leads);
    for (const track of this.tracks) track.signal = track.raw ? raw : clean;
    if (fresh || resized)
      Object.assign(this, arrange(this.tracks, this.ink.width, this.ink.height, this.tile));

    let restyled = fresh || resized || speed !== this.speed || gain !== this.gain;
    const revision = clean.revision + (raw?.revision ?? 0);
    const stale = clean !== this.clean || revision !== this.revision || (frozen && time !== this.time);
    if (restyled || (!frozen && (stale || Math.abs(time - this.scaled) > (time < 3 ? 0.2 : RESCALE_S)))) {
      restyled = scale(this.tracks, time, this.mm, gain, hold) || restyled;
      this.scaled = time;
    }
    if (restyled) drawPaper(this.paper, this.tracks, this.mm, { speed, tile: this.tile });

    const before = { time: this.time, marks: this.marks };
    Object.assign(this, { layout, clean, revision, marks, time, speed, gain, frozen });
    this.pixelsPerSecond = speed * this.mm;
    const head = Math.floor(time * this.pixelsPerSecond);
    const gap = frozen ? 0 : ERASE_MM * this.mm;
    this.origin = frozen ? head - this.sweep : 0; // the column at a track's left edge, modulo the sweep
    let from = Math.max(head - this.sweep + gap, 0);
    if (!restyled && !stale && time >= before.time) {
      if (time === before.time && marks === before.marks) return;
      // A beat is found and labelled a little after it has been drawn.
      const news = marks === before.marks ? [] : marks.slice(marks.lastIndexOf(before.marks.at(-1)) + 1);
      const earliest = Math.min(before.time, ...news.map((mark) => mark.t));
      from = Math.max(from, Math.floor(earliest * this.pixelsPerSecond - BEAT_REACH_PX * devicePixelRatio));
    } else this.context.clearRect(0, 0, this.ink.width, this.ink.height);
    this.paint(from, head, true);
    this.paint(head, head + gap, false);
  }

  /** Clears the columns `from` to `to` in every track, and if `inked` draws them. */
  paint(from, to, inked) {
    const context = this.context;
    while (from < to) {
      const x = modulo(from - this.origin, this.sweep);
      const width = Math.min(to - from, this.sweep - x);
      for (const track of this.tracks) {
        context.clearRect(track.left + x, track.top, width, track.height);
        if (!inked) continue;
        context.save();
        context.beginPath();
        context.rect(track.left + x, track.top, width, track.height);
        context.clip();
        const [shift, { pixelsPerSecond }, { height }] = [track.left + x - from, this, track];
        if (!track.ecg && !track.raw) this.shadeTrack(track, from, from + width, shift);
        this.drawTrack(track, from, from + width, shift);
        if (track.top === 0)
          drawMarks(context, this.marks, { from, to: from + width, shift, pixelsPerSecond, height });
        context.restore();
      }
      from += width;
    }
  }

  /** The row of the canvas for a value of a track. */
  y(track, value) {
    return track.top + track.height / 2 - clamp((value - track.centre) * track.gain * this.mm, -FAR, FAR);
  }

  /** Fills the area under a signal that is no lead, so that its shape alone tells it from an ECG. */
  shadeTrack(track, from, to, shift) {
    const [context, floor] = [this.context, track.top + track.height];
    let last = from + shift;
    const lineTo = (column, value) => context.lineTo((last = column + shift), this.y(track, value));
    const moveTo = (column, value) => {
      context.lineTo(last, floor);
      context.lineTo(column + shift, floor);
      lineTo(column, value);
    };
    context.beginPath();
    tracePath({ moveTo, lineTo }, track.signal, track.lead, from - 2, to + 2, this.pixelsPerSecond);
    context.lineTo(last, floor);
    context.fillStyle = colour("under-other");
    context.fill();
  }

  drawTrack(track, from, to, shift) {
    const context = this.context;
    const pen = {
      moveTo: (column, value) => context.moveTo(column + shift, this.y(track, value)),
      lineTo: (column, value) => context.lineTo(column + shift, this.y(track, value)),
    };
    const width = devicePixelRatio * (track.raw ? 1 : this.mm > 5 * devicePixelRatio ? 2.2 : 1.5);
    const margin = Math.ceil(width) + 1; // so that the pieces of successive frames join without a seam
    context.beginPath();
    const gaps = tracePath(pen, track.signal, track.lead, from - margin, to + margin, this.pixelsPerSecond);
    context.lineWidth = width;
    context.lineJoin = context.lineCap = "round";
    context.strokeStyle = colour(this.frozen && shadeOf(track) === "clean" ? "frozen" : shadeOf(track));
    context.stroke();
    for (const [start, end] of gaps) {
      context.fillStyle = this.hatching ??= hatching(context);
      context.fillRect(start + shift, track.top, Math.max(end - start, 2 * devicePixelRatio), track.height);
    }
  }

  /** The track at a point of the canvas, or the nearest one to its left. */
  trackAt(x, y) {
    const row = this.tracks.filter((track) => y >= track.top && y <= track.top + track.height);
    return row.findLast((track) => x >= track.left - track.gutter) ?? this.tracks[0];
  }
}

function hatching(context) {
  const size = Math.round(8 * devicePixelRatio);
  const tile = element("canvas", "", { width: size, height: size }).getContext("2d");
  tile.fillStyle = "#8fa0b026";
  tile.fillRect(0, 0, size, size);
  tile.strokeStyle = "#8fa0b090";
  tile.moveTo(0, size);
  tile.lineTo(size, 0);
  tile.stroke();
  return context.createPattern(tile.canvas, "repeat");
}
