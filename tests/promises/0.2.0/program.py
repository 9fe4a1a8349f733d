"""A program written against 0.2.0, with an analyser of its own. It is never changed."""

import copy
import dataclasses
import pickle

import rtecg

PATIENT = "synth:bpm=80,ectopic=0.1,pause=40-43"


@dataclasses.dataclass(frozen=True)
class Ventricular(rtecg.Event):
    kind: str = dataclasses.field(default="ventricular", init=False)
    count: int


class Counter(rtecg.Analyser):
    """Reports every 20 s."""

    needs, gives = ("beat_class",), ("ventricular",)

    def setup(self, info):
        self._fs, self._count, self.due = info.fs, 0, 20 * info.fs
        return info

    def hear(self, event, flow):
        self._count += isinstance(event, rtecg.BeatClass) and event.label == "V"

    def wake(self, now, flow):
        flow.events.append(Ventricular(now, now / self._fs, now, self._count))
        self.due = now + 20 * self._fs


sinks = ["out.xdf", "out.sqlite", "beats:beats.csv", "rr:rr.txt"]
summary = rtecg.run(PATIENT, ["monitor", "trigger", Counter()], to=sinks, duration=70)
assert summary.failures == [] and summary.alarms["pause"] == 1
counts = [event.count for event in rtecg.read("out.xdf").events if event.kind == "ventricular"]
assert len(counts) == 3 and counts[-1] > 0

result = rtecg.analyze("out.sqlite")
assert len(result.beats) == summary.beats and (result.beats.label == "V").sum() >= counts[-1]
assert "pause" in result.episodes.name.tolist() and 300 < result.intervals.qt.median() < 450
assert result.hrv(window=35).mean_bpm.between(75, 85).tolist() == [True, True]

recording = rtecg.read("out.xdf", start=10, duration=20)
assert recording.started.year > 2000 and abs(recording.times[0] - 10) < 1e-6
assert len(rtecg.analyze(recording.to_dataframe(), fs=recording.fs, unit="mV").beats) > 20

pipeline = rtecg.Pipeline("monitor", fs=recording.fs)
pipeline.process(recording.samples[:5000])
twins = [copy.deepcopy(pipeline), pickle.loads(pickle.dumps(pipeline))]
events = pipeline.process(recording.samples[5000:]).events
assert all(twin.process(recording.samples[5000:]).events == events for twin in twins)
assert all(abs(event.peak - event.t) < 0.06 for event in events if isinstance(event, rtecg.Beat))
print("kept")
