"""The LMS and NLMS noise cancellers."""

import math

import numpy as np

from rtecg.core.errors import InputError, warn
from rtecg.core.options import option
from rtecg.core.stage import Flow
from rtecg.core.stream import Array, StreamInfo
from rtecg.filters.adaptive.lms import kernel
from rtecg.filters.adaptive.reference.stage import Canceller
from rtecg.filters.iir.design import check_corner
from rtecg.filters.linear import Design
from rtecg.filters.steps.kernel import steps_state
from rtecg.kernels.lanes import padded_zeros


class _Gradient(Canceller):
    mu: float

    def _zero_weights(self, channels: int) -> Array:
        return padded_zeros(channels, self.taps)

    def _bind(self, info: StreamInfo, eps: float, sign: bool) -> None:
        reference, padded = self._reference(info), self._weights
        self._guards = np.zeros(info.width, kernel.GUARD)
        self._kernel = kernel.kernel_for(padded.shape[1], sign, eps > 0).bind(
            kernel.LmsState(
                mu=self.mu,
                eps=eps,
                settled=self.start == "settled",
                reference=reference,
                weights=padded,
                used=(np.arange(padded.shape[1]) < self.taps).astype(float),
                levels=self._levels(info),
                steps=steps_state(info.fs, info.millivolts),
                guards=self._guards,
            )
        )

    def _as_notch(self, step: float, fs: float) -> Design | None:
        """With sine and cosine pairs the canceller is exactly a fixed notch (Glover, 1977).

        H(z) = (1 - 2c/z + 1/z^2) / (1 - (2 - m)c/z + (1 - m)/z^2),  c = cos w,  m = step u.u
        """
        if self.tone is None or self.ref or self.spacing or self.taps % 2:
            return None
        check_corner(self.tone, fs, "tone")
        c, m = math.cos(2 * math.pi * self.tone / fs), step * self.taps / 2
        return Design(sos=np.array([[1, -2 * c, 1, 1, -(2 - m) * c, 1 - m]]))


class Lms(_Gradient):
    """Least-mean-squares noise canceller, with a tone or another channel as the reference."""

    name = "lms"
    examples = ("lms:tone=50", "lms:tone=50,taps=4,spacing=2,mu=0.009,sign=true", "lms:ref=III,taps=8")
    mu: float = option("the step; with a tone the notch is mu taps fs / 4 pi Hz wide", 0.009, gt=0, le=1e12)
    sign: bool = option("sign-data LMS: update with the sign of the reference", False)

    def _check_step(self) -> None:
        power = self.taps * (2 / math.pi if self.sign else 0.5)  # the mean of u.sign(u), or u.u, for a tone
        if self.tone and self.mu * power >= 2:
            raise InputError(
                f"lms: mu={self.mu:g} is too large a step for {self.taps} taps, and would diverge; "
                f"keep it under {2 / power:.3g}, as in mu={kernel.SAFE_STEP / power:.2g}"
            )

    def prepare(self, info: StreamInfo) -> StreamInfo:
        self._check_step()
        self._bind(info, 0.0, self.sign)
        self._labels, self._reported = info.channels, False
        return info

    def report(self, count: int, flow: Flow) -> None:
        if not self._reported:
            self._reported, worst = True, int(self._guards["power"].argmax())
            safe = min(kernel.SAFE_STEP / self._guards["power"][worst], self.mu / 10)
            warn(
                f"lms diverged on {self._labels[worst]}: mu={self.mu:g} is too large a step for this "
                f"reference, and is limited from now on; use nlms, or try mu={safe:.1g} or less"
            )

    def equivalent(self, fs: float) -> Design | None:
        self._check_step()
        return None if self.sign else self._as_notch(self.mu, fs)


class Nlms(_Gradient):
    """Normalised LMS: the step does not depend on the size of the reference."""

    name = "nlms"
    examples = ("nlms:tone=50", "nlms:ref=III,taps=8")
    mu: float = option("the step; it diverges from 2 up", 0.01, gt=0, lt=2)
    eps: float = option("added to u.u, so that a silent reference does no harm", 0.001, ge=1e-30)

    def prepare(self, info: StreamInfo) -> StreamInfo:
        self._bind(info, self.eps, False)
        return info

    def equivalent(self, fs: float) -> Design | None:
        return self._as_notch(self.mu / (self.eps + self.taps / 2), fs)
