"""Limits on the figures, and the verdict."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

from rtecg.bench.amplifier import pulse
from rtecg.bench.amplifier.procedures import PROCEDURES
from rtecg.bench.result import Check, Result, quantity
from rtecg.core.errors import InputError, unknown


def _overload(percent: float) -> dict[str, Any]:
    within = {"min": -percent, "max": percent}
    return {"gain_change_positive": within, "gain_change_negative": within, "recovery_s": {"max": 5}}


_SHARED = {
    "unit": "mV",
    "cmrr": {"cmrr_db": {"min": 89}},  # 10 V RMS may give 1 mV peak to peak
    "impedance": {"impedance_mohm": {"min": 2.5}},
    "timing": {"ppm": {"min": -10_000, "max": 10_000}, "lost_samples": {"max": 0}},
}
# Modelled on IEC 60601-2-27 and -2-25, from second-hand accounts of them.
BUILT_IN: dict[str, dict[str, Any]] = {
    "monitor": _SHARED
    | {
        "noise": {"peak_to_peak_monitor": {"max": 0.03}},
        "sine": {"thd_db": {"max": -20}, "crosstalk_db": {"max": -26, "optional": True}},
        "response": {"low_corner_hz": {"max": 0.67}, "high_corner_hz": {"min": 40}},
        "overload": _overload(10),
    },
    "diagnostic": _SHARED
    | {
        "noise": {"peak_to_peak_diagnostic": {"max": 0.03}},
        "sine": {"thd_db": {"max": -26}, "crosstalk_db": {"max": -34, "optional": True}},
        "response": {
            "low_corner_hz": {"max": 0.055},
            "high_corner_hz": {"min": 150},
            "pulse_offset_uv": {"max": 100},
            "pulse_slope_uv_per_s": {"max": 300},
        },
        "overload": _overload(5),
    },
}


@dataclass(frozen=True)
class Limits:
    name: str
    entries: Mapping[str, Mapping[str, Any]]  # min, max and optional, by figure
    unit: str | None  # that the signal must be in

    @classmethod
    def by_test(cls, name: str, document: Mapping[str, Any]) -> dict[str, Self]:
        """The whole document is checked, so that a slip shows before any capture."""
        for section, entries in document.items():
            if section == "unit" and isinstance(entries, str):
                continue
            if section not in PROCEDURES:
                raise unknown(f"section in {name}:", section, PROCEDURES)
            if not isinstance(entries, dict):
                raise InputError(f"{name}: {section} must be a table; write [{section}] above its limits")
            for key, entry in entries.items():
                _validate(name, key, entry, PROCEDURES[section].labels)
        # The pulse figures are the same, whether `response` predicts them or `pulse` measures them.
        inherited = {key: entry for key, entry in document.get("response", {}).items() if key in pulse.LABELS}
        tables = {"pulse": inherited, **document}
        return {
            test: cls(name, tables[test], document.get("unit")) for test in PROCEDURES if tables.get(test)
        }

    def judge(self, result: Result) -> None:
        """A figure that was not measured misses its limit, unless that is optional."""
        result.limits, unit = self.name, result.setup["unit"]
        shown = {key: entry for key, entry in self.entries.items() if key in (result.within_reach or ())}
        for key, entry in (shown or self.entries).items():
            if key not in result.readings:
                if entry.get("optional"):
                    continue
                result.add(key, None)
            reading, low, high = result.readings[key], entry.get("min"), entry.get("max")
            least, most = reading.extent
            passed = (low is None or least >= low) and (high is None or most <= high)
            ends = (("at least", low), ("at most", high))
            text = ", ".join(
                f"{word} {quantity(end, reading.unit, 6)}" for word, end in ends if end is not None
            )
            if self.unit not in (None, unit) and reading.unit.startswith(unit):
                passed, text = False, f"the limit is in {self.unit}; give --gain or --unit"
            elif (least, most) == (-math.inf, math.inf):
                text += "; not measured"
            result.checks[key] = Check(key, low, high, passed, text)


def _validate(name: str, key: str, entry: Any, known: Collection[str]) -> None:
    if key not in known:
        raise unknown(f"figure in {name}:", key, known)
    if not isinstance(entry, dict) or not entry.keys() & {"min", "max"}:
        raise InputError(f"{name}: {key} needs a min or a max, as in {key} = {{ min = 1, max = 2 }}")
    for word, value in entry.items():
        if word not in ("min", "max", "optional"):
            raise unknown(f"key of {key} in {name}:", word, ("min", "max", "optional"))
        if word == "optional" and not isinstance(value, bool):
            raise InputError(f"{name}: optional must be true or false, for {key}")
        if word != "optional" and not (type(value) in (int, float) and math.isfinite(value)):
            raise InputError(f"{name}: the {word} of {key} must be a finite number, not {value!r}")
    if entry.get("min", -math.inf) > entry.get("max", math.inf):
        raise InputError(f"{name}: the min of {key} is above its max; swap them")
