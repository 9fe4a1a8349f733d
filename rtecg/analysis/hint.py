"""Telling the user that a heart does not fit the profile."""

from collections import deque

from rtecg.core.errors import warn
from rtecg.core.hearts import HEARTS, Profile

_MARKS = 24
_NARROW_BPM = 260.0  # no pacemaker keeps this up: such "spikes" are the QRS complexes of a small animal


class ProfileHint:
    """Warns once, if beats or spikes come steadily at a rate that only another profile knows.

    Beats that have once come at a usual rate fit the profile: if they race later, that is an arrhythmia.
    """

    def __init__(self, profile: Profile) -> None:
        self._profile, self._said = profile, profile == "rodent"
        self._fits = False
        self._times: dict[str, deque[float]] = {kind: deque(maxlen=_MARKS) for kind in ("beat", "pace")}

    def hear(self, kind: str, t: float) -> None:
        if self._said or (self._fits and kind == "beat"):
            return
        times = self._times[kind]
        times.append(t)
        fastest = _NARROW_BPM if kind == "pace" else HEARTS[self._profile].fastest
        if len(times) < _MARKS:
            return
        if t - times[0] > 1.5 * _MARKS * 60 / fastest:
            self._fits |= kind == "beat"
            return
        intervals = sorted(b - a for a, b in zip(times, list(times)[1:], strict=False))
        low, usual = intervals[_MARKS // 8], intervals[_MARKS // 2]
        if (bpm := 60 / usual) > 1.02 * fastest and low > 0.85 * usual:
            self._said = True
            right = "neonate" if kind == "beat" and bpm <= HEARTS["neonate"].fastest else "rodent"
            warn(
                f"a heart at {bpm:.0f} bpm is too fast or too narrow for the {self._profile} profile; "
                f"if it is a {right}'s, use the preset monitor:{right}"
            )
