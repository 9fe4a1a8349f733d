"""What a chain of fixed filters does, as figures and as text."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from rtecg.core.errors import InputError, warn
from rtecg.core.stage import Stage
from rtecg.core.stream import Array, StreamInfo
from rtecg.filters.adaptive.reference.stage import Canceller
from rtecg.filters.custom import stored
from rtecg.filters.fir.fixed import Fixed
from rtecg.filters.iir.stage import Biquads
from rtecg.filters.linear import Design, decibels, is_linear_phase, pure_delay, spectrum, transform
from rtecg.filters.remez.stage import Equiripple
from rtecg.pipeline.pipeline import parse_stages
from rtecg.pipeline.presets import preset_specs
from rtecg.pipeline.stages import built_in_stage

_QRS_HZ = 10.0  # where a QRS has most of its energy
_MAX_CORNERS, _MAX_PRINTED = 64, 256


@dataclass(frozen=True, eq=False)
class FilterReport:
    stages: tuple[Stage, ...]
    parts: tuple[Design, ...]  # one for each stage
    fs: float

    @classmethod
    def of(cls, specs: Sequence[str], fs: float) -> Self:
        """Of a preset, only the fixed filters count."""
        fs = StreamInfo.of(fs).fs
        found: list[tuple[Stage, Design]] = []
        for item in parse_stages(specs):
            stages = [item] if isinstance(item, Stage) else list(map(built_in_stage, preset_specs(item, fs)))
            designs = [(each, _design(each, fs)) for each in stages]
            found += [(each, design) for each, design in designs if design]
            if others := ", ".join(each.spec for each, design in designs if not design):
                if isinstance(item, Stage):
                    raise InputError(
                        f"{others} has no fixed response; give a filter such as fir:40 or lms:tone=50"
                    )
                warn(f"these stages of {item} have no fixed response, and are left out: {others}")
        if not found:
            raise InputError("there is no filter to describe; give one, such as highpass:0.5")
        return cls(tuple(each for each, _ in found), tuple(design for _, design in found), fs)

    @property
    def title(self) -> str:
        return f"{' '.join(each.spec for each in self.stages)} at {self.fs:g} Hz"

    @cached_property
    def design(self) -> Design:
        return Design.chain(self.parts)

    @property
    def lag(self) -> int:
        """The declared delay, in samples."""
        return sum(pure_delay(part.taps) for part in self.parts if len(part.taps))

    @cached_property
    def magnitude(self) -> tuple[Array, Array]:
        """Frequencies, which crowd around every pole so that no narrow feature is missed, and the gains."""
        hz, fir = spectrum(self.design.taps if len(self.design.taps) else np.ones(1), self.fs, per_ripple=16)
        offsets = np.geomspace(1e-9, 0.5, 500) * self.fs
        centres = np.unique(np.abs(np.angle(self.design.poles))) * self.fs / (2 * np.pi)
        near = np.add.outer(centres, np.concatenate([-offsets, [0], offsets]))
        grid = np.union1d(hz, near[(near >= 0) & (near <= self.fs / 2)])
        recursive = Design(sos=self.design.sos).response(grid, self.fs)
        return grid, np.abs(recursive) * np.interp(grid, hz, np.abs(fir))

    def response_of(self, design: Design) -> Array:
        """The complex gain of this filter or of a rounded copy, on the frequencies of `magnitude`."""
        grid = self.magnitude[0]
        hz, fir = spectrum(design.taps if len(design.taps) else np.ones(1), self.fs, per_ripple=16)
        with np.errstate(all="ignore"):
            return Design(sos=design.sos).response(grid, self.fs) * np.interp(grid, hz, fir)

    @property
    def nominal_gain(self) -> float:
        """What the -3 dB points are measured from: 1, or the peak if the filter is not scaled to 1."""
        gain = self.magnitude[1]
        return 1.0 if min(abs(decibels(gain[0])), abs(decibels(gain.max()))) < 3 else float(gain.max())

    @cached_property
    def corners(self) -> list[float]:
        """The -3 dB points in Hz."""
        from scipy.optimize import brentq

        (hz, gain), level = self.magnitude, self.nominal_gain / np.sqrt(2)

        def excess(at: float) -> float:
            return abs(self.design.response(np.array([at]), self.fs)[0]) - level

        pairs = [hz[i : i + 2] for i in np.flatnonzero(np.diff(gain > level))[:_MAX_CORNERS]]
        return [brentq(excess, a, b) if excess(a) * excess(b) < 0 else (a + b) / 2 for a, b in pairs]

    def group_delay(self, hz: Array) -> Array:
        """In seconds. A symmetric part delays all frequencies alike, even where its gain is 0."""
        step, taps = -2j * np.pi * hz / self.fs, self.design.taps

        def of(b: Array) -> Array:
            if b[0] and is_linear_phase(b := np.trim_zeros(b, "b")):
                return np.full(len(hz), (len(b) - 1) / 2)
            with np.errstate(all="ignore"):
                return (transform(np.arange(len(b)) * b, step) / transform(b, step)).real

        samples = sum(
            (of(row[:3]) - of(row[3:]) for row in self.design.sos), of(taps if len(taps) else np.ones(1))
        )
        return samples / self.fs

    def checks(self) -> list[dict[str, Any]]:
        """Each equiripple filter, measured beside its specification."""
        return [
            {"spec": each.spec, "estimated_taps": round(wanted.estimate), "taps": len(part.taps)}
            | {"rp": wanted.rp, "rs": wanted.rs, **wanted.measure(part.taps)._asdict()}
            for each, part in zip(self.stages, self.parts, strict=True)
            if isinstance(each, Equiripple) and (wanted := each.specification(self.fs))
        ]

    def to_dict(self) -> dict[str, Any]:
        radius, at = float(np.abs(self.design.poles).max(initial=0)), min(_QRS_HZ, self.fs / 4)
        return stored.to_dict(self.design, self.fs) | {
            "specs": [each.spec for each in self.stages],
            "order": self.design.order,
            "stable": radius < 1,
            "pole_radius": radius,
            "peak_db": float(decibels(self.magnitude[1].max())),
            "corners_hz": self.corners,
            "delay": self.lag / self.fs,
            "delay_samples": self.lag,
            "group_delay": {"hz": at, "seconds": float(self.group_delay(np.array([at]))[0])},
            "checks": self.checks(),
        }

    def text(self) -> str:
        about, (sos, taps) = self.to_dict(), (self.design.sos, self.design.taps)
        poles = f"largest pole radius {about['pole_radius']:.9g}" if len(sos) else "no feedback"
        corners = ", ".join(f"{hz:.5g}" for hz in self.corners) + " Hz" if self.corners else "none"
        rows = [
            ("filter", self.title),
            ("order", about["order"]),
            ("stable", f"{'yes' if about['stable'] else 'no'} ({poles})"),
            ("-3 dB points", corners + ("" if self.nominal_gain == 1 else " (from the peak)")),
            ("peak gain", f"{round(about['peak_db'], 2) + 0:+.2f} dB"),
            ("delay", f"{about['delay']:.6g} s, or {self.lag} sample(s)"),
            ("group delay", "{seconds:.4g} s at {hz:g} Hz".format(**about["group_delay"])),
            *(("measured", _CHECK.format(**check)) for check in about["checks"]),
        ]
        lines = [f"{name:14}{value}" for name, value in rows]
        if len(sos):
            lines += [
                "",
                f"{len(sos)} section(s): b0 b1 b2 a0 a1 a2, with SciPy's signs",
                *_table(sos.ravel()),
            ]
        if len(taps):
            more = f", the first {_MAX_PRINTED}; --json and --export give all" * (len(taps) > _MAX_PRINTED)
            lines += ["", f"{len(taps)} taps{more}", *_table(taps[:_MAX_PRINTED])]
        return "\n".join(lines)


_CHECK = (
    "ripple {ripple:.3g} dB (rp={rp:g}), attenuation {attenuation:.1f} dB (rs={rs:g}), "
    "{taps} taps ({estimated_taps} estimated)"
)


def _table(numbers: Array) -> list[str]:
    return [" ".join(f"{v + 0:18.12g}" for v in numbers[i : i + 6]) for i in range(0, len(numbers), 6)]


def _design(each: Stage, fs: float) -> Design | None:
    if isinstance(each, Biquads):
        return Design(sos=each.sections(fs))
    if isinstance(each, Fixed):
        return each.design(fs)
    return each.equivalent(fs) if isinstance(each, Canceller) else None
