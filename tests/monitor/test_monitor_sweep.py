import numpy as np

from tests.monitor import test_monitor_page as base
from tests.monitor.rig import Patient, ward

browser, page = base.browser, base.page

# A strap's frames, each up to 0.1 s late, drawn at 50 frames a second by a clock of our own.
SWEEP = """async () => {
  const { Bed } = await import("./bed.js");
  const [real, places] = [performance.now, []];
  let [time, frame] = [0, 0];
  performance.now = () => 1000 * time;
  const bed = new Bed(0);
  bed.start({ signals: [{ fs: 130, labels: ["ECG"], rows: 9999 }] });
  for (; time < 20; time += 0.02) {
    if (time >= (frame * 73) / 130 + 0.025 * ((frame * 3) % 5)) {
      bed.take({ kind: 0, start: 73 * frame++, arrived: time, values: new Float32Array(73) });
    }
    places.push(bed.sweep());
  }
  performance.now = real;
  return places;
}"""


def test_a_straps_frames_are_swept_at_an_even_speed(page):
    with ward(Patient(seconds=30)) as beds:
        page.goto(beds.url)
        speeds = np.diff(page.evaluate(SWEEP)) / 0.02
    assert speeds[50:].max() < 1.1
    assert speeds[150:].min() > 0.5  # it never pauses
