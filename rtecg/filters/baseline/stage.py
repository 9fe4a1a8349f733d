"""The linear-phase high-pass."""

import math

from rtecg.core.options import option
from rtecg.core.stream import StreamInfo
from rtecg.filters.baseline.design import estimator
from rtecg.filters.baseline.kernel import baseline, baseline_state
from rtecg.filters.fir.fixed import Fixed, InPlace
from rtecg.filters.linear import Design
from rtecg.filters.stage import LONG_GAP_S


class Baseline(Fixed):
    """Takes out wander and leaves the ST level alone. It delays by 1.5 s over the corner in Hz."""

    name = "baseline"
    examples = ("baseline:0.5",)
    hz: float = option("the -3 dB corner in Hz", 0.5, main=True, gt=0)

    def design(self, fs: float) -> Design:
        return Design(taps=estimator(self.hz, fs).highpass_taps())

    def _bind_fir(self, design: Design, lag: int, info: StreamInfo) -> InPlace:
        coarse, stride = estimator(self.hz, info.fs)
        long_gap = math.ceil(LONG_GAP_S * info.fs)
        return baseline.bind(
            baseline_state(coarse, stride, lag, info.width, long_gap, self.start == "settled")
        )
