"""What the trigger learns from each confirmed beat: sizes, shapes, the rhythm, the best lead."""

import math

import numpy as np

from rtecg.analysis.trigger.kernel import ENDS, RING, SPIKE_S, STEP_S, TAPS, Gate

_STEPS = np.arange(ENDS[0] - TAPS + 1, 16)  # of a shape, from R
_R = -_STEPS[0]
_QRS = slice(_R - 15, None)
_PATTERN_STEPS = _R + np.array(ENDS)[:, None] - np.arange(TAPS)
_ALIKE = 0.75  # a correlation
_MEMORY = 0.9  # per beat
_BETTER = 0.05  # another lead takes over only if its beats agree so much better, since that moves the trigger
_JUMP = 1.7  # times the steepest step of a QRS
_TINY = 1e-60


class Teacher:
    def __init__(self, gate: Gate) -> None:
        self._gate, leads = gate, len(gate.leads)
        self._shapes = np.zeros((2, leads, len(_STEPS)))  # the usual one first
        self._uses = np.zeros(2)  # a fading count of each one's beats
        self._agreement = np.zeros(leads)
        self._steepest = np.zeros(leads)
        self._last: float | None = None
        reach, half = math.ceil(0.06 * gate.rate), math.ceil(SPIKE_S * gate.rate / 2)
        self._around = np.arange(-reach, reach + 1)[:, None] + np.arange(-half, half + 1)

    def teach(self, peak: float) -> None:
        """`peak` is in input samples."""
        gate, timing = self._gate, self._gate.timing[0]
        at, newest = (peak - (gate.stride - 1) / 2) / gate.stride, timing["seen"] // gate.stride - 1
        ring, places = gate.leads["ring"], np.clip(at + _STEPS * STEP_S * gate.rate, 0, newest - 1)
        whole = places.astype(int)
        beat = ring[:, whole % RING] * (whole + 1 - places) + ring[:, (whole + 1) % RING] * (places - whole)
        self._learn_shape(beat - beat.mean(axis=1, keepdims=True))
        around = np.sort(ring[:, np.clip(round(at) + self._around, 0, newest) % RING], axis=2)
        steepest = np.abs(np.diff(around[:, :, around.shape[2] // 2])).max(axis=1)  # a median has no spike
        self._steepest += (steepest - self._steepest) * (1.0 if self._last is None else 0.2)
        self._publish()
        self._learn_rhythm(at)

    def _learn_shape(self, beat: np.ndarray) -> None:
        shapes, qrs = self._shapes[:, :, _QRS], beat[:, _QRS] - beat[:, _QRS].mean(axis=1, keepdims=True)
        shapes = shapes - shapes.mean(axis=2, keepdims=True)
        match = (shapes * qrs).sum(axis=2) / np.sqrt((shapes**2).sum(axis=2) * (qrs**2).sum(axis=1) + _TINY)
        timing = self._gate.timing[0]
        self._agreement += 0.25 * (match.max(axis=0) - self._agreement)
        if self._agreement.max() > self._agreement[timing["lead"]] + _BETTER:
            timing["lead"] = self._agreement.argmax()
        usual, other = match[:, timing["lead"]]
        which = int(usual < _ALIKE or other > usual + 0.1)
        self._uses *= _MEMORY
        self._uses[which] = 1 + (self._uses[which] if max(usual, other) >= _ALIKE else 0)
        self._shapes[which] += (beat - self._shapes[which]) * max(1 / self._uses[which], 0.15)
        if self._uses[1] > self._uses[0]:
            self._shapes, self._uses = self._shapes[::-1].copy(), self._uses[::-1].copy()

    def _publish(self) -> None:
        leads, usual = self._gate.leads, self._shapes[0]
        height = np.copysign(np.ptp(usual[:, _QRS], axis=1), usual[:, _R])
        shapes = self._shapes / np.where(height, height, np.inf)[:, None]
        patterns = np.concatenate(shapes[:, :, _PATTERN_STEPS], axis=1)
        patterns -= patterns.mean(axis=2, keepdims=True)
        lengths = np.sqrt((patterns**2).sum(axis=2))
        leads["patterns"], leads["lengths"] = patterns / (lengths[:, :, None] + _TINY), lengths
        leads["height"], leads["jump"] = height, _JUMP * self._steepest
        leads["sharpness"] = np.abs(np.diff(shapes[0])).max(axis=1)

    def _learn_rhythm(self, at: float) -> None:
        timing = self._gate.timing[0]
        if self._last is not None and at > self._last:
            rr = timing["rr"] or at - self._last
            change = min(max((at - self._last) / rr - 1, -0.5), 0.5)
            timing["rr"] = rr * (1 + 0.25 * change)
            timing["irregularity"] += 0.15 * (abs(change) - timing["irregularity"])
        self._last = timing["last_beat"] = at
