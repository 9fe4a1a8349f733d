// From samples to a line on the screen.

/**
 * Calls pen.moveTo and pen.lineTo with (column, value) for one lead between two pixel columns, where the
 * column of time t is t * pixelsPerSecond. Of the samples in each column only the lowest and the highest are
 * kept, in their order, so no peak is lost. Returns the gaps, as pairs of columns.
 */
export function tracePath(pen, signal, lead, from, to, pixelsPerSecond) {
  const step = pixelsPerSecond / signal.fs;
  const first = Math.max(Math.floor(from / step), signal.start);
  const end = Math.min(Math.ceil(to / step) + 1, signal.end);
  const gaps = [];
  let down = false;
  const visit = (row) => {
    pen[down ? "lineTo" : "moveTo"](row * step, signal.at(row, lead));
    down = true;
  };

  for (let row = first; row < end;) {
    const start = row;
    if (!Number.isFinite(signal.at(row, lead))) {
      while (row < end && !Number.isFinite(signal.at(row, lead))) row++;
      gaps.push([(start - 0.5) * step, (row - 0.5) * step]);
      down = false;
      continue;
    }
    const next = Math.min(Math.max(Math.ceil((Math.floor(row * step) + 1) / step), row + 1), end);
    let [lowest, highest, low, high] = [row, row, Infinity, -Infinity];
    for (; row < next; row++) {
      const value = signal.at(row, lead);
      if (!Number.isFinite(value)) break;
      if (value < low) {
        low = value;
        lowest = row;
      }
      if (value > high) {
        high = value;
        highest = row;
      }
    }
    visit(Math.min(lowest, highest));
    if (lowest !== highest) visit(Math.max(lowest, highest));
  }
  return gaps;
}
