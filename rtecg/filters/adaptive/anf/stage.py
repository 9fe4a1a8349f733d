"""The lattice notch with oscillators."""

import math

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.events import Mains
from rtecg.core.options import option
from rtecg.core.stage import Flow
from rtecg.core.stream import StreamInfo
from rtecg.filters.adaptive.anf.kernel import HARMONIC, LATTICE, REPORT, Anf, anf
from rtecg.filters.iir import design as iir
from rtecg.filters.stage import KernelFilter
from rtecg.filters.steps.kernel import steps_state
from rtecg.kernels import SPAN

_MEAN_WINDOW_S = 60.0
_GAP_HOLD_S = 0.25


class AdaptiveNotch(KernelFilter):
    """Keshtkaran and Yang's hum canceller: a lattice notch finds the frequency, RLS fits each harmonic."""

    name = "anf"
    examples = ("anf:50",)
    hz: float = option("the nominal mains frequency in Hz", 50.0, main=True, gt=0)
    search: float = option("Hz to search on either side", 5.0, gt=0)
    harmonics: int = option("how many, the fundamental included", 3, ge=1, le=32)
    settle: float = option("seconds for amplitude and phase to settle", 0.5, gt=0)
    follow: float = option("seconds for the frequency to settle, once locked", 4.0, gt=0)
    width: float = option("the final width of the lattice notch in Hz", 0.01, gt=0)

    def prepare(self, info: StreamInfo) -> StreamInfo:
        fs = self._fs = info.fs
        iir.check_corner(self.hz, fs, "mains frequency")
        iir.check_corner(self.width, fs, "notch width")
        if self.search >= self.hz:
            raise InputError(f"anf: search={self.search:g} reaches 0 Hz; make it less than {self.hz:g}")
        top = min(self.hz + self.search, (self.hz + fs / 2) / 2)
        count = min(self.harmonics, math.ceil(fs / 2 / self.hz) - 1)  # those below half the rate

        lattice = np.zeros(info.width, LATTICE)
        lattice["C"], lattice["D"] = 5, 10
        lattice["a"], lattice["lam"] = iir.pole_product(min(30, fs / 4), fs), iir.forgetting(0.01, fs)
        harmonics = np.zeros((info.width, count), HARMONIC)
        harmonics[...] = (1, 1, 10, 10, 0, 0)
        second = math.ceil(fs)
        self._outbox = np.zeros(SPAN // second + 1, REPORT)
        self._kernel = anf.bind(
            Anf(
                a_end=iir.pole_product(self.width, fs),
                a_rate=iir.forgetting(3, fs),
                lam_end=iir.forgetting(self.follow, fs),
                lam_rate=iir.forgetting(1, fs),
                m=iir.forgetting(self.settle, fs),
                g=iir.pole_product(min(90, fs / 2) / 2, fs),
                mean_window=math.ceil(_MEAN_WINDOW_S * fs),
                gap_hold=math.ceil(_GAP_HOLD_S * fs),
                report_every=second,
                band=iir.bandpass(self.hz - self.search, top, 2, fs),
                band_z=np.zeros((info.width, 2, 2)),
                steps=steps_state(fs, info.millivolts),
                lattice=lattice,
                harmonics=harmonics,
                clock=np.zeros(1, np.int64),
                outbox=self._outbox,
            )
        )
        return info

    def report(self, count: int, flow: Flow) -> None:
        for at, k, amplitude in self._outbox[:count].tolist():
            hz = self._fs * math.acos(k) / (2 * math.pi)
            if amplitude > 0 and abs(hz - self.hz) <= self.search:
                flow.events.append(Mains(*self.timebase.stamp(at, at, flow), hz, amplitude))
