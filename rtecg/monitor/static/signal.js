// The recent rows of a signal, addressed by their index in the stream. A missing sample is NaN.

export class Signal {
  constructor({ fs, labels, units, of, rows, ecg = labels.map(() => true) }) {
    Object.assign(this, { fs, labels, units, of, rows, ecg, width: labels.length, start: 0, end: 0 });
    this.usual = []; // the height of each channel while the heart beat, where that is known
    this.values = new Float32Array(rows * this.width);
    this.revision = 0; // grows when anything but the newest rows changes
  }

  /** Rows that follow the newest or lead up to the oldest are joined on. Any others start afresh. */
  write(start, values) {
    const end = start + values.length / this.width;
    if (start !== this.end) this.revision++;
    if (end === this.start) this.start = start;
    else {
      this.start = Math.max(start === this.end ? this.start : start, end - this.rows);
      this.end = end;
    }
    const at = (start % this.rows) * this.width;
    const room = this.values.length - at;
    this.values.set(values.subarray(0, room), at);
    this.values.set(values.subarray(room), 0);
  }

  at(row, lead) {
    return this.values[(row % this.rows) * this.width + lead];
  }

  /** The time of the newest row, in seconds. */
  get newest() {
    return Math.max(this.end - 1, 0) / this.fs;
  }

  copy() {
    return Object.assign(new Signal(this), this, { values: this.values.slice() });
  }
}
