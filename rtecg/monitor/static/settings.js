// How this browser shows the signal. Nothing here changes the analysis or a recording.

const KEY = "rtecg.monitor.1";
const MOST_BEDSIDE_GAIN = 40;

export const CHOICES = {
  speed: [12.5, 25, 50], // mm/s
  gain: ["auto", 2.5, 5, 10, 20, 40, 200, 1000], // mm/mV; the last two show an amplifier's noise
  raw: [false, true],
  analysis: [true, false],
  beep: [false, true],
  span: [false, true],
};

export const settings = { speed: 25, gain: "auto", raw: false, analysis: true, beep: false, span: false };

try {
  const stored = JSON.parse(localStorage.getItem(KEY)) ?? {};
  for (const key in CHOICES) if (CHOICES[key].includes(stored[key])) settings[key] = stored[key];
} catch {
  // Storage is forbidden or damaged: the defaults stand.
}

/** A gain that shows an amplifier's noise would make a rhythm of a still heart, so no other bed inherits it. */
export function dropBenchGain() {
  if (settings.gain > MOST_BEDSIDE_GAIN) settings.gain = "auto";
}

export function change(key, value) {
  settings[key] = value;
  try {
    localStorage.setItem(KEY, JSON.stringify(settings));
  } catch {
    // It then lasts for this visit.
  }
}
