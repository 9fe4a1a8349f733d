"""The stage `rhythm`."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.analysis.classes.kernel.state import Sorter, Verdict
from rtecg.analysis.classes.stage import BeatClasses
from rtecg.analysis.front.kernel import RATE
from rtecg.analysis.network.kernel.recurrent import MOST_INPUTS
from rtecg.analysis.network.stored import load_weights
from rtecg.analysis.notes import BLIND, Condition, Evidence, View, Waves
from rtecg.analysis.rhythm.kernel.watch import EVERY, Opinion, RhythmState, Watcher, lead_states, watch_rhythm
from rtecg.analysis.rhythm.names import BeatRhythm, Latch
from rtecg.analysis.rhythm.runs import LabelledRun, ShortRuns
from rtecg.core.events import Beat, Event, Rhythm, RhythmName, stamp
from rtecg.core.stage import Flow, Note
from rtecg.core.stream import Samples, StreamInfo
from rtecg.filters.iir import design as iir

_HIGHPASS_HZ = 1.0
# The log-odds at which each begins, and for how many looks of half a second; the same for its end.
_VENTRICULAR, _FIBRILLATION = (-0.8, 2, -1.0, 3), (0.0, 10, -2.0, 6)
_DISORDERED, _SURELY = -1.5, 2.0  # fibrillation counts from these log-odds of the network's two outputs
_UNDENIABLE = 7  # looks, after which a count of the beats no longer holds a tachycardia back
_ONSET_S = {"vtach": 2.5, "vfib": 6.5}  # about this long passes before each is recognised
_STILL_S = 4.2  # as for the alarm


@dataclass(frozen=True, slots=True)
class _Suspicion(Note):
    """From `look` to `hear`, which has the beats in their order."""

    looks: int  # for which the waves have been ventricular
    fibrillating: bool


class RhythmAnalyser(BuiltInAnalyser):
    """Names the rhythm, and watches for ventricular tachycardia and fibrillation. Samples pass through."""

    name = "rhythm"
    examples = ("rhythm",)

    needs, gives = ("beat", "beat_class"), ("rhythm",)
    _sole = _reads_front = _by_ticks = True

    model = Path(__file__).with_name("network.npz")
    traced = 0  # for fitting: keep the network's inputs for so many looks

    def start(self, info: StreamInfo) -> None:
        front = self.front
        classifier = next((each._state for each in self.upstream if isinstance(each, BeatClasses)), None)
        self._state = RhythmState(
            ticks=front.ticks,
            verdicts=classifier.outbox if classifier else Verdict.zeros(1),
            sorter=classifier.sorter if classifier else Sorter.zeros(1),
            weights=load_weights(self.model),
            highpass=iir.highpass(_HIGHPASS_HZ, 2, RATE)[0],
            watcher=Watcher.zeros(1),
            leads=lead_states(front.millivolts),
            outbox=Opinion.zeros(len(front.ticks.known_at) // EVERY + 1),
            trace=np.zeros((self.traced, len(front.columns) + 1, MOST_INPUTS), np.float32),
        )
        self._watch = watch_rhythm.bind(self._state, 0)
        self._fs, self._adult = self.timebase.input_fs, front.profile == "adult"
        self._latches = Latch(*_VENTRICULAR), Latch(*_FIBRILLATION)
        self._noted = self._suspected = 0, False
        self._heard = False, False
        self._run, self._short_runs = LabelledRun(), ShortRuns()
        self._run_began: float | None = None
        self._beats = BeatRhythm()
        self._view: View = "good"
        self._still = False
        self._beat_at = self._onset = 0
        self._name: RhythmName = "unknown"
        self.due = math.ceil(_STILL_S * self._fs)

    def look(self, x: Samples, flow: Flow) -> None:
        if (ticks := self.front.count) and (count := self._watch(ticks)):
            ventricular, fibrillation = self._latches
            for at, either, disordered in self._state.outbox[:count].tolist():
                # What is a tachycardia in another profile has not been tested.
                looks = min(self._noted[0] + 1, _UNDENIABLE) * (ventricular.update(either) and self._adult)
                now = looks, fibrillation.update(min(disordered - _DISORDERED, either - _SURELY))
                if now != self._noted:
                    self._noted = now
                    flow.note(_Suspicion(*self.timebase.stamp(at, at, flow), *now))

    def hear(self, event: Event, flow: Flow) -> None:
        if isinstance(event, Evidence):
            self._short_runs.labelled.append((event.t, event.ventricular))
            if not event.atrial:
                self._run_began = self._run.add(event.t, event.ventricular)
                self._beats.add(event.t, event.label, event.af)
        elif isinstance(event, Beat):
            self._beat_at, self.due = event.index, event.index + math.ceil(_STILL_S * self._fs)
            self._short_runs.beats.append(event.t)
            if not (self._still or (self._suspected[0] and self._weigh(event.decided, flow))):
                return
            self._still = False
        elif isinstance(event, _Suspicion):
            self._suspected = event.looks, event.fibrillating
            self._weigh(event.decided, flow)
        elif isinstance(event, Condition):
            if self._view not in ("good", "flat"):
                self.due = event.decided + math.ceil(_STILL_S * self._fs)
            self._view = event.view
        else:
            return
        self._rename(event.decided, flow)

    def _weigh(self, now: int, flow: Flow) -> bool:
        """Pass on what the waves show, unless a count of the beats denies it. Returns whether that is new."""
        (looks, fibrillating), before = self._suspected, self._heard
        denied = looks < _UNDENIABLE and not before[0] and self._short_runs.is_too_short(now / self._fs)
        self._heard = looks > 0 and not denied, fibrillating
        if self._heard != before:
            flow.note(Waves(*stamp(now, self._fs), *self._heard))
        return self._heard != before

    def wake(self, now: int, flow: Flow) -> None:
        self._still = self._view in ("good", "flat") and bool(self.front.columns)
        self._beats.forget()
        self._run_began = None
        self._rename(now, flow)

    def _rename(self, now: int, flow: Flow) -> None:
        name: RhythmName
        if any(self._heard):
            name = "vfib" if self._heard[1] else "vtach"
            onset = now - round(_ONSET_S[name] * self._fs)
        elif self._still:
            name, onset = "asystole", self._beat_at
        elif self._view in BLIND:
            name, onset = "unknown", now
        elif self._run_began is not None:
            name, onset = "vtach", round(self._run_began * self._fs)
        else:
            name, t = self._beats.name()
            onset = round(t * self._fs) if self._beats.beats else self._beat_at
        if name != self._name:
            if self._name in ("vtach", "vfib") and name not in ("vtach", "vfib"):
                onset = max(onset, now - round(_ONSET_S[self._name] * self._fs))
            # An onset may reach back over `regular` and `unknown`, which only say that nothing was found yet.
            earliest = self._onset + (self._name not in ("regular", "unknown"))
            self._name, self._onset = name, min(max(onset, earliest), now)
            flow.events.append(Rhythm(self._onset, self._onset / self._fs, now, name))
