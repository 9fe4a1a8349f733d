"""A program written against 0.1.0, with a stage, a source and a sink of its own. It is never changed."""

import dataclasses
import json
import subprocess
import sys

import numpy as np

import rtecg

FS = 250


@dataclasses.dataclass(frozen=True)
class Crossing(rtecg.Event):
    kind: str = dataclasses.field(default="crossing", init=False)
    level: float


class Heart(rtecg.Source):
    name = "heart"
    seconds: int = rtecg.option("how long it lasts", 20, main=True, gt=0)

    def open(self):
        self._x = rtecg.read("synth:bpm=90,variability=0,channels=2", fs=FS, duration=self.seconds).samples
        return rtecg.StreamInfo.of(FS, ["II", "I"], "uV")

    def chunks(self):
        for start in range(0, len(self._x), 50):
            if start != 1000:
                yield rtecg.Chunk(start, 1000 * self._x[start : start + 50], reason="radio")


class Watch(rtecg.Stage):
    """Runs first, wherever it is listed."""

    name = "watch"
    wants_raw = True
    level: float = rtecg.option("in mV", 0.6, main=True)

    def setup(self, info):
        assert self.upstream == () or self.upstream[0].wants_raw
        self._seen, self._above = 0, False
        return info

    def process(self, x, flow):
        for value in x[:, 0]:
            if value > self.level and not self._above:
                flow.events.append(Crossing(*self.timebase.stamp(self._seen, self._seen, flow), self.level))
            self._seen, self._above = self._seen + 1, value > self.level
        return x


class Late(rtecg.Stage):
    """Five samples of delay, around a built-in stage that it drives itself. It counts the beats upstream."""

    def setup(self, info):
        self._inner = rtecg.stage("lowpass:30")
        self._inner.setup(info)
        self.delay, self._held, self.beats = 5 / info.fs, np.zeros((5, info.width)), 0
        return info

    def process(self, x, flow):
        self.beats += sum(event.kind == "beat" for event in flow.events)
        both = np.concatenate([self._held, self._inner.process(x, flow)])
        self._held = both[len(x) :]
        return both[: len(x)]

    def flush(self, flow):
        return self._held


class Keep(rtecg.Sink):
    def open(self, context):
        assert (context.raw.units, context.clean.channels) == (("mV", "mV"), ("II", "I"))
        assert context.source == "heart:20" and "beats" in context.stages and not context.live
        assert context.clock.time(FS) == 1 and context.started.year > 2000
        self.rows, self.events = 0, []

    def write(self, frame):
        assert frame.start == self.rows
        self.rows += len(frame.samples)
        self.events += frame.events


late, keep = Late(), Keep()
summary = rtecg.run(Heart(20), ["monitor", late, Watch(0.6)], to=[keep, "out.xdf", "out.jsonl"])
kinds = [event.kind for event in keep.events]
assert (summary.samples, summary.lost, keep.rows, summary.failures) == (5000, 50, 5000, [])
assert 29 <= summary.beats == kinds.count("beat") <= late.beats + 1 and abs(summary.mean_bpm - 90) < 1
assert 29 <= kinds.count("crossing") <= 30
assert [event.reason for event in keep.events if event.kind == "gap"] == ["radio"]

recording = rtecg.read("out.xdf", channel="II")
pipeline = rtecg.Pipeline(["mains", "beats", "rate", "alarms:low=40,high=80", "average:8"], fs=recording.fs)
events = pipeline.process(recording.samples).events + pipeline.flush().events
assert [(e.name, e.priority) for e in events if e.kind == "alarm"] == [("rate_high", "medium")]
assert pipeline["alarms"].active == {"rate_high": "medium"} and pipeline["average"].count == 8
pipeline.reset()

# The average of beats that were found elsewhere.
beats = [event for event in events if event.kind == "beat"][:6]
alone = rtecg.Pipeline(["average"], fs=recording.fs)
assert [e for e in alone.process(recording.samples, beats).events if e.kind == "beat"] == beats
assert 4 <= alone["average"].count <= 6

# A detector that the program drives itself.
detector, flow = rtecg.stage("beats"), rtecg.Flow()
detector.timebase = pipeline.stages[0].timebase
detector.setup(rtecg.StreamInfo.of(FS))
flow.end = len(recording.samples)
detector.process(np.array(recording.samples), flow)
assert sum(event.kind == "beat" for event in flow.events) >= 28

with rtecg.stream("out.xdf", "diagnostic", duration=2) as blocks:
    assert sum(len(block.raw) for block in blocks) == 500

command = [sys.executable, "-m", "rtecg", "run", "out.xdf", "--preset", "exercise", "--json"]
printed = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
assert printed.keys() >= {field.name for field in dataclasses.fields(summary)} >= {"sink_lost", "mains_hz"}
print("kept")
