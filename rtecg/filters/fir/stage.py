"""The FIR stage: a Hamming-window design, or the user's own taps."""

from pathlib import Path
from typing import Literal

from rtecg.core.errors import InputError
from rtecg.core.options import option
from rtecg.core.stream import Array
from rtecg.filters.custom import coefficients as own
from rtecg.filters.custom import stored
from rtecg.filters.custom.stage import Numbers
from rtecg.filters.fir import design as fir
from rtecg.filters.fir.fixed import Fixed
from rtecg.filters.iir import design as iir
from rtecg.filters.linear import Design

Kind = Literal["lowpass", "highpass", "bandpass", "notch"]

# Each way to ask for a filter: the options that it needs, those that it may have, and an example.
_FORMS = {
    "lowpass": ({"hz"}, {"kind", "taps", "transition"}, "fir:40,taps=101"),
    "highpass": ({"hz"}, {"kind", "taps", "transition"}, "fir:5,kind=highpass"),
    "bandpass": ({"low", "high"}, {"kind", "taps", "transition"}, "fir:low=5,high=15"),
    "notch": ({"hz"}, {"kind", "taps", "width"}, "fir:50,kind=notch,width=5"),
    "b": ({"b"}, set(), "fir:b=0.25;0.5;0.25"),
    "file": ({"file"}, set(), "fir:file=taps.txt"),
}


class Fir(Fixed):
    """Linear-phase FIR with a Hamming window, or your own taps."""

    name = "fir"
    examples = ("fir:40,taps=101", "fir:5,kind=highpass", "fir:low=5,high=15", "fir:b=0.5;0.3;0.2")
    hz: float | None = option("the -6 dB corner, or the centre of a notch, in Hz", None, main=True, gt=0)
    kind: Kind | None = option("by default lowpass, or bandpass with low and high", None)
    low: float | None = option("the lower -6 dB corner of a band-pass in Hz", None, gt=0)
    high: float | None = option("its upper corner", None, gt=0)
    width: float = option("Hz between the -3 dB points of a notch", 5.0, gt=0)
    taps: int | None = option("the length, in place of transition", None, ge=2, le=fir.MAX_TAPS)
    transition: float | None = option(
        "Hz from pass band to stop band; by default half the corner", None, gt=0
    )
    b: Numbers | None = option("your own taps, as 0.25;0.5;0.25", None)
    file: Path | None = option("a file of your own taps, or an exported design", None)

    def design(self, fs: float) -> Design:
        kind = self._form()
        if self.b is not None:
            return Design(taps=own.taps(self.b))
        if self.file is not None:
            return Design(taps=own.taps(stored.read(self.file, "taps", fs)))
        return Design(taps=self._windowed(kind, [hz for hz in (self.hz, self.low, self.high) if hz], fs))

    def _form(self) -> str:
        given = {key for key, value in self._given.items() if value is not None} - {"start"}
        implied = next((key for key in ("b", "file") if key in given), None)
        form = implied or self.kind or ("bandpass" if given & {"low", "high"} else "lowpass")
        needed, allowed, example = _FORMS[form]
        if lacking := needed - given:
            raise InputError(f"fir needs {' and '.join(sorted(lacking))}; write it as in {example}")
        if extra := given - needed - allowed:
            raise InputError(
                f"fir has no use for {' or '.join(sorted(extra))} here; write it as in {example}"
            )
        if self.taps and self.transition:
            raise InputError("fir: taps and transition both set the length; keep one")
        return form

    def _windowed(self, kind: str, corners: list[float], fs: float) -> Array:
        low, high = corners[0], corners[-1]
        if kind == "notch":
            fir.check_notch(low, self.width, fs)
            return fir.notch(corners, self.width, self.taps, fs)
        for hz in corners:
            iir.check_corner(hz, fs)
        if kind == "bandpass" and low >= high:
            raise InputError(f"fir: low={low:g} is not below high={high:g}; swap them, or move them apart")
        room = min(low, fs / 2 - high, high - low or low)
        taps = self.taps or fir.length(self.transition or room / 2, fs)
        if kind == "bandpass":
            return fir.bandpass(low, high, taps, fs)
        return fir.lowpass(low, taps, fs) if kind == "lowpass" else fir.highpass(low, taps, fs)
