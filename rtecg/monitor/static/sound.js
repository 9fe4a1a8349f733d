// Alarm tones and the beat beep. A tone is a looped buffer, so a hidden tab's slowed timers cannot stop it.

const FIVE = [0, 0.2, 0.4, 0.8, 1.0];
const TONES = {
  high: { hz: 880, pulse: 0.12, starts: [...FIVE, ...FIVE.map((t) => t + 1.9)], every: 7, level: 0.9 },
  medium: { hz: 587, pulse: 0.18, starts: [0, 0.36, 0.72], every: 12, level: 0.7 },
  low: { hz: 440, pulse: 0.2, starts: [0, 0.4], every: 25, level: 0.5 },
  beat: { hz: 700, pulse: 0.07, starts: [0], every: 0.1, level: 0.3 },
};
const HARMONICS = [0.4, 0.22, 0.16, 0.12, 0.1]; // several of like size make a tone easy to locate
const EDGE_S = 0.018;
const RATE = 22050;

function render({ hz, pulse, starts, every, level }) {
  const buffer = new AudioBuffer({ length: Math.round(every * RATE), sampleRate: RATE });
  const one = Float32Array.from({ length: pulse * RATE }, (_, i) => {
    const t = i / RATE;
    const wave = HARMONICS.reduce((sum, size, k) => sum + size * Math.sin(2 * Math.PI * hz * (k + 1) * t), 0);
    return level * wave * Math.min(1, t / EDGE_S, (pulse - t) / EDGE_S);
  });
  for (const start of starts) buffer.copyToChannel(one, 0, Math.round(start * RATE));
  return buffer;
}

export class Sound {
  constructor() {
    this.context = new AudioContext();
    this.buffers = {};
    for (const type of ["pointerup", "keydown"]) addEventListener(type, () => this.context.resume(), true);
  }

  /** Browsers allow no sound until the user has touched the page. */
  get blocked() {
    return this.context.state !== "running";
  }

  /** Keeps sounding this priority; undefined for quiet. */
  alarm(priority) {
    if (priority === this.priority) return;
    this.tone?.stop();
    this.priority = priority;
    this.tone = priority && this.play(priority, true);
  }

  beep() {
    if (!this.blocked) this.play("beat", false);
  }

  play(name, loop) {
    const buffer = (this.buffers[name] ??= render(TONES[name]));
    const source = new AudioBufferSourceNode(this.context, { buffer, loop });
    source.connect(this.context.destination);
    source.start();
    return source;
  }
}
