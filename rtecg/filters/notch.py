"""The fixed notch."""

from functools import reduce
from typing import Literal

import numpy as np

from rtecg.core.errors import InputError, warn
from rtecg.core.options import option
from rtecg.core.stream import Array
from rtecg.filters.fir import design as fir
from rtecg.filters.iir import design as iir
from rtecg.filters.linear import Design, decibels, spectrum
from rtecg.filters.remez.design import Specification, equiripple
from rtecg.filters.remez.stage import Equiripple

_STOP_SHARE = 0.1  # of an equiripple notch's width
_MAX_GAIN = 1e6  # of three-tap notches; beyond it their sums lose the signal to rounding
_USED_BY = {"width": ("iir", "hamming", "remez"), "rp": ("remez",), "rs": ("remez",)}


class Notch(Equiripple):
    """A fixed notch. It rings after each QRS; the narrower, the longer."""

    name = "notch"
    examples = (
        "notch:50,width=10",
        "notch:50,kind=hamming,harmonics=3",
        "notch:60,kind=remez",
        "notch:150,kind=fir",
    )
    hz: float = option("the centre in Hz", main=True, gt=0)
    width: float = option("Hz between the -3 dB points; for remez, between the pass bands", 5.0, gt=0)
    kind: Literal["iir", "fir", "hamming", "remez"] = option("the design; fir has three taps", "iir")
    harmonics: int = option("how many, the fundamental included", 1, ge=1, le=32)

    def design(self, fs: float) -> Design:
        for key, kinds in _USED_BY.items():
            if key in self._given and self.kind not in kinds:
                warn(f"notch: {key} has no effect with kind={self.kind}")
        if spec := self.specification(fs):
            return Design(taps=equiripple(spec))
        centres = self._centres(fs)
        if self.kind == "iir":
            return Design(sos=np.vstack([iir.notch(hz, self.width, fs) for hz in centres]))
        if self.kind == "hamming":
            return Design(taps=fir.notch(centres, self.width, None, fs))
        return Design(taps=self._three_taps(centres, fs))

    def specification(self, fs: float) -> Specification | None:
        if self.kind != "remez":
            return None
        centres, sides = self._centres(fs), np.array([-0.5, 0.5]) * self.width
        passes, stops = (np.add.outer(centres, share * sides).ravel().tolist() for share in (1, _STOP_SHARE))
        return Specification.of(passes, stops, self.rp, self.rs, fs)

    def _centres(self, fs: float) -> list[float]:
        """The harmonics that fit below half the rate."""
        iir.check_corner(self.hz, fs, "notch")
        reach = 0.0  # a long FIR needs a pass band on either side
        if self.kind in ("hamming", "remez"):
            fir.check_notch(self.hz, self.width, fs)
            reach = self.width / 2
        return [k * self.hz for k in range(1, self.harmonics + 1) if k * self.hz + reach < fs / 2]

    def _three_taps(self, centres: list[float], fs: float) -> Array:
        taps = reduce(np.convolve, [fir.three_tap_notch(hz, fs) for hz in centres])
        hz, gain = spectrum(taps, fs, per_ripple=16)
        peak, worst = float(np.abs(gain).max()), hz[np.abs(gain).argmax()]
        if peak > 1.01:
            message = (
                f"notch: at a rate of {fs:g} Hz, kind=fir amplifies noise at {worst:.4g} Hz "
                f"{peak:,.3g} times ({decibels(peak):+.1f} dB); use kind=iir, or a rate of {4 * self.hz:g} Hz"
            )
            if peak > _MAX_GAIN:
                raise InputError(message)
            warn(message)
        return taps
