// What the page knows of one bed.

import { now } from "./link.js";
import { Signal } from "./signal.js";

const NO_DATA_S = 1.6;
const BURST_S = 0.1; // samples that come in longer bursts are paid out evenly
const SLACK = 1.25; // bursts that the sweep may lag by before it hurries, so that a late one makes no pause
const MOST = { marks: 2400, trend: 3600, history: 500 };

export class Bed {
  constructor(number) {
    this.number = number;
    this.status = { state: "starting", alarms: [], silence: 0 };
    this.start({ name: "", source: "", signals: [] });
  }

  start({ name, source, remote, signals }) {
    Object.assign(this, { name, source, remote, marks: [], trend: [], history: [], detail: {} });
    [this.clean, this.raw] = signals.map((signal) => new Signal(signal));
    this.arrived = this.paced = now(); // `arrived`: when the newest samples reached the server
    this.burst = this.bursts = this.shown = 0;
  }

  hear(news) {
    if (news.about) this.start(news.about);
    this.status = news.status ?? this.status;
    this.detail = news.detail ?? this.detail;
    news.usual?.forEach((sizes, kind) => ((kind ? this.raw : this.clean).usual = sizes));
    for (const key in MOST) if (news[key]) this[key] = this[key].concat(news[key]).slice(-MOST[key]);
  }

  take({ kind, start, arrived, values }) {
    const signal = kind ? this.raw : this.clean;
    if (!kind && start === signal.end && start > 0) {
      const seconds = values.length / signal.width / signal.fs;
      this.burst += (seconds - this.burst) / Math.min(++this.bursts, 10);
    }
    signal.write(start, values);
    this.arrived = arrived;
  }

  /** The time in the signal that the sweep has reached. Call it once a frame. */
  sweep() {
    const [elapsed, lag] = [now() - this.paced, this.clean.newest - this.shown];
    this.paced = now();
    const even = this.burst > BURST_S && lag > 0 && lag < 1 + this.burst;
    this.shown += even ? Math.min(lag, elapsed * Math.max(1, lag / (SLACK * this.burst))) : lag;
    return this.shown;
  }

  /** Why the trace is not live, as an alarm's name and an explanation; null while it is live. */
  trouble(connected) {
    const { state, problem, alarms } = this.status;
    if (!connected) return { name: "no_connection", detail: "Nothing here is live. Reconnecting…" };
    if (state === "failed") return { name: "source_failed", detail: problem };
    if (state !== "live") return { name: state, detail: "" };
    const silent = now() - this.arrived > NO_DATA_S || alarms.some(({ name }) => name === "no_data");
    return silent ? { name: "no_data", detail: "The source has stopped sending." } : null;
  }

  /** Whether a heart rate is looked for and none is found. The trace may then be mere noise. */
  get beatless() {
    const { rate, state } = this.status;
    return rate ? !rate.bpm : this.guarded || state !== "live";
  }

  /** Whether anything watches the heart rate. */
  get guarded() {
    return Boolean(this.status.limits) || this.remote;
  }
}
