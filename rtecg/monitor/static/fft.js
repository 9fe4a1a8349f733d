// The spectral density of a stretch of signal.

const plans = new Map();

function planFor(size) {
  const table = (f) => Float64Array.from({ length: size }, (_, i) => f((2 * Math.PI * i) / size));
  if (!plans.has(size)) {
    const [re, im] = [new Float64Array(size), new Float64Array(size)];
    plans.set(size, { cos: table(Math.cos), sin: table(Math.sin), re, im });
  }
  return plans.get(size);
}

/** The radix-2 transform of re + i im, in place. */
function transform({ cos, sin, re, im }) {
  const size = re.length;
  for (let i = 1, j = 0; i < size; i++) {
    let bit = size >> 1;
    for (; j & bit; bit >>= 1) j ^= bit;
    j ^= bit;
    if (i < j) [re[i], re[j], im[i], im[j]] = [re[j], re[i], im[j], im[i]];
  }
  for (let half = 1; half < size; half *= 2) {
    const stride = size / (2 * half);
    for (let start = 0; start < size; start += 2 * half) {
      for (let k = 0, a = start, b = start + half; k < half; k++, a++, b++) {
        const x = re[b] * cos[k * stride] + im[b] * sin[k * stride];
        const y = im[b] * cos[k * stride] - re[b] * sin[k * stride];
        re[b] = re[a] - x;
        im[b] = im[a] - y;
        re[a] += x;
        im[a] += y;
      }
    }
  }
}

/**
 * The one-sided power density, in units squared per Hz, of the `size` rows before `end`: mean removed, Hann
 * window. `size` is a power of two. Null if any of those rows is missing.
 */
export function density(signal, lead, end, size) {
  if (end - size < signal.start || end > signal.end) return null;
  const plan = planFor(size);
  const { cos, re, im } = plan;
  let sum = 0;
  for (let i = 0; i < size; i++) sum += re[i] = signal.at(end - size + i, lead);
  if (!Number.isFinite(sum)) return null;
  for (let i = 0; i < size; i++) re[i] = (re[i] - sum / size) * (0.5 - 0.5 * cos[i]);
  im.fill(0);
  transform(plan);
  const scale = 2 / (signal.fs * 0.375 * size); // the squares of a Hann window average 3/8
  const power = new Float64Array(size / 2);
  for (let k = 0; k < power.length; k++) power[k] = scale * (re[k] ** 2 + im[k] ** 2);
  return power;
}
