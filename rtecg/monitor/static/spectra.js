// The live spectrum of a lead, raw and clean, and the spectrogram of the raw one.

import { element } from "./dom.js";
import { density } from "./fft.js";
import { brief, clamp, modulo } from "./numbers.js";
import { Plot, ticks } from "./plot.js";

const USUAL_TOP_HZ = 200; // holds the ECG and the third harmonic of either mains
const WINDOW_S = 2;
const SEGMENTS = 4; // overlapping by half, so the spectrum rests on about 5 s
const DECADES = 5; // of amplitude
const [COLUMNS, ROWS, COLUMN_S] = [120, 100, 0.5];
const COLUMNS_AT_ONCE = 8;
const SHADES = [
  [3, 5, 7],
  [24, 24, 84],
  [92, 52, 160],
  [190, 120, 220],
  [255, 246, 235],
]; // ever lighter

const windowRows = (signal) => 2 ** clamp(Math.round(Math.log2(WINDOW_S * signal.fs)), 4, 15);
const topHz = (signal, full) => Math.min(signal.fs / 2, full ? Infinity : USUAL_TOP_HZ);
const hertz = (hz) => (hz >= 1000 ? `${brief(hz / 1000)}k` : brief(hz));

/** log10 of the amplitude density in `count` bands up to `top` Hz. Each keeps its peak, so no line is lost. */
function levels(power, { signal, unit }, top, count) {
  const bins = (power.length * top) / (signal.fs / 2) / count;
  const shift = unit === "mV" ? 3 : 0; // to µV
  const result = [];
  for (let band = 0; band < count && band * bins < power.length; band++) {
    let peak = 1e-30;
    const end = Math.min(Math.max((band + 1) * bins, Math.floor(band * bins) + 1), power.length);
    for (let k = Math.floor(band * bins); k < end; k++) peak = Math.max(peak, power[k]);
    result.push(Math.log10(peak) / 2 + shift);
  }
  return result;
}

function welch({ signal, lead }) {
  const size = windowRows(signal);
  const parts = Array.from({ length: SEGMENTS }, (_, i) =>
    density(signal, lead, signal.end - (i * size) / 2, size),
  );
  const whole = parts.filter(Boolean);
  return parts[0]?.map((_, k) => whole.reduce((sum, part) => sum + part[k], 0) / whole.length);
}

export class Spectra {
  constructor(spectrum, spectrogram) {
    Object.assign(this, { spectrum, spectrogram });
    this.image = new ImageData(COLUMNS, ROWS);
    this.buffer = element("canvas", "", { width: COLUMNS, height: ROWS });
    this.ceiling = null; // log10 of the highest density shown
    this.columns = new Map();
  }

  /** `clean` and `raw` are each { signal, lead, unit }. */
  drawSpectrum(clean, raw, full) {
    const [plot, top] = [new Plot(this.spectrum), topHz(raw.signal, full)];
    const count = Math.round(clamp(plot.box[2], 10, (top * windowRows(raw.signal)) / raw.signal.fs));
    const curves = [raw, clean].map((track) => {
      const power = welch(track);
      return power && levels(power, track, top, count);
    });
    if (!curves[0]) return plot.empty("Waiting for unbroken signal");
    const peak = Math.max(...curves[0]);
    if (this.ceiling === null || peak > this.ceiling || peak < this.ceiling - 1.5)
      this.ceiling = Math.ceil(peak);
    const [low, high] = [this.ceiling - DECADES, this.ceiling];
    const decade = (level) => (level < -3 || level > 3 ? `1e${level}` : brief(10 ** level));
    plot.axes(
      { low: 0, high: top, ticks: ticks(0, top, 5, (hz) => (hz ? hertz(hz) : "0 Hz")) },
      { low, high, ticks: ticks(low, high, DECADES, decade) },
    );
    ["raw", "clean"].forEach((name, i) => {
      plot.line(
        curves[i]?.map((level, band) => [((band + 0.5) * top) / count, level]) ?? [],
        name,
        i ? 1.5 : 1,
      );
      plot.text(name, plot.x(top) - (i ? 3 : 40), plot.y(high) + 8, name, "right");
    });
  }

  drawSpectrogram(raw, full) {
    const [{ signal, lead }, top] = [raw, topHz(raw.signal, full)];
    if (signal !== this.signal || `${lead} ${top}` !== this.key) this.columns.clear();
    Object.assign(this, { signal, key: `${lead} ${top}` });
    const [size, newest] = [windowRows(signal), Math.floor(signal.newest / COLUMN_S)];
    for (const column of this.columns.keys()) if (column <= newest - COLUMNS) this.columns.delete(column);
    for (let column = newest, budget = COLUMNS_AT_ONCE; column > newest - COLUMNS && budget; column--) {
      const end = Math.round(column * COLUMN_S * signal.fs);
      if (this.columns.has(column) || end - size < signal.start) continue;
      const power = density(signal, lead, end, size);
      this.columns.set(column, power ? levels(power, raw, top, ROWS) : []);
      budget--;
    }

    const pixels = this.image.data.fill(0);
    for (const [column, bands] of this.columns) {
      const x = modulo(column - newest - 1, COLUMNS);
      bands.forEach((level, band) => {
        const place = clamp(1 + (level - this.ceiling) / DECADES, 0, 0.999) * (SHADES.length - 1);
        const [dark, light, share] = [SHADES[Math.floor(place)], SHADES[Math.floor(place) + 1], place % 1];
        const at = 4 * ((ROWS - 1 - band) * COLUMNS + x);
        for (let c = 0; c < 3; c++) pixels[at + c] = dark[c] + share * (light[c] - dark[c]);
        pixels[at + 3] = 255;
      });
    }
    this.buffer.getContext("2d").putImageData(this.image, 0, 0);
    const span = COLUMNS * COLUMN_S;
    const plot = new Plot(this.spectrogram).axes(
      { low: -span, high: 0, ticks: ticks(-span, 0, 3, (t) => (t ? `${t} s` : "now")) },
      { low: 0, high: top, ticks: ticks(0, top, 4, hertz) },
    );
    plot.context.drawImage(this.buffer, ...plot.box);
  }
}
