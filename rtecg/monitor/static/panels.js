// The row of charts under the trace. They take turns, so that no frame has to draw them all.

import { drawAverage, drawTrend } from "./charts.js";
import { byId, setText } from "./dom.js";
import { rawLead } from "./tracks.js";
import { now } from "./link.js";
import { settings } from "./settings.js";
import { Spectra } from "./spectra.js";

const TURN_S = 0.125;

export class Panels {
  constructor() {
    this.spectra = new Spectra(byId("spectrum"), byId("spectrogram"));
    this.turn = this.due = 0;
  }

  draw(bed, lead, time) {
    if (now() < this.due) return;
    this.due = now() + TURN_S;
    const track = (signal, column) => ({ signal, lead: column, unit: signal.units[column] });
    const [clean, raw] = [track(bed.clean, lead), track(bed.raw, rawLead(bed.clean, bed.raw, lead))];
    const label = bed.clean.labels[lead];
    const turns = [
      () => {
        this.spectra.drawSpectrum(clean, raw, settings.span);
        setText(byId("spectrum-note"), `${label}, ${raw.unit === "mV" ? "µV" : raw.unit}/√Hz`);
      },
      () => this.spectra.drawSpectrogram(raw, settings.span),
      () =>
        setText(
          byId("trend-note"),
          `bpm, last ${drawTrend(byId("trend"), bed.trend, bed.status.limits, time)} min`,
        ),
      () => {
        const { average } = bed.detail;
        drawAverage(byId("average"), average, bed.status.intervals);
        setText(byId("average-note"), average ? `${label}, ${clean.unit}, n=${average.count}` : "");
      },
    ];
    turns[this.turn++ % turns.length]();
  }
}
