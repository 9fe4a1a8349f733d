"""The RLS noise canceller."""

import numpy as np

from rtecg.core.options import option
from rtecg.core.stream import StreamInfo
from rtecg.filters.adaptive.reference.stage import Canceller
from rtecg.filters.adaptive.rls import kernel
from rtecg.filters.fir.fixed import check_memory
from rtecg.filters.steps.kernel import steps_state

MAX_TAPS = 128
_HEADROOM = 10.0  # how far P may grow beyond its first value, once u is full
_LEAST_CEILING = 1e4  # a white reference of 0.001 RMS takes P this high, with forget=0.99


class Rls(Canceller):
    """Recursive-least-squares noise canceller. It stays bounded on a reference that is silent or one tone."""

    name = "rls"
    examples = ("rls:tone=50,taps=8,spacing=1,forget=0.998", "rls:ref=III,taps=4,forget=0.9999")
    taps: int = option("how many weights; the work goes with their square", 2, ge=1, le=MAX_TAPS)
    forget: float = option("lambda; the fit remembers 1 / (1 - forget) samples", 0.999, ge=0.5, le=1)
    eps: float = option(
        "P starts at 1 / eps; less is quicker, but at first cancels ECG too", 1.0, ge=1e-30, le=1e30
    )

    def prepare(self, info: StreamInfo) -> StreamInfo:
        check_memory(self, self.taps**2, info)
        reference = self._reference(info)
        filling = 1 / max(self.forget**reference.span, 1e-3)  # P grows until the oldest tap has a sample
        self._kernel = kernel.rls.bind(
            kernel.RlsState(
                forget=self.forget,
                first=1 / self.eps,
                ceiling=max(_HEADROOM * filling / self.eps, _LEAST_CEILING),
                settled=self.start == "settled",
                reference=reference,
                weights=self._weights,
                P=np.tile(np.eye(self.taps) / self.eps, (info.width, 1, 1)),
                excitation=np.zeros(info.width, kernel.EXCITATION),
                levels=self._levels(info),
                steps=steps_state(info.fs, info.millivolts),
                p=np.zeros(self.taps),
            )
        )
        return info
