"""The base of the noise cancellers that have a reference."""

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.options import option
from rtecg.core.stream import Array, StreamInfo
from rtecg.filters.adaptive.reference.kernel import LEVEL, QUADRATURE, TONE, Reference, reference_state
from rtecg.filters.fir.fixed import check_memory
from rtecg.filters.iir.design import check_corner
from rtecg.filters.iir.stage import Start
from rtecg.filters.linear import Design
from rtecg.filters.stage import KernelFilter

MAX_TAPS, MAX_SPACING = 1024, 1000
_OFFSET_MV = 10.0  # a smaller first sample may be part of a heart beat


class Canceller(KernelFilter):
    """Fits a reference to each channel, and takes the fit away. A reference channel passes unchanged."""

    tone: float | None = option("Hz of a sine made inside, as the reference", None, main=True, gt=0)
    ref: str | None = option("the label or number of a channel, as the reference", None)
    taps: int = option("how many weights", 2, ge=1, le=MAX_TAPS)
    spacing: int | None = option(
        "samples between taps; by default 1, or an exact quarter period of a tone", None, ge=1, le=MAX_SPACING
    )
    start: Start = option("settled keeps electrode offsets out of the fit; zero is the textbook", "settled")

    @property
    def weights(self) -> Array:
        """A copy, newest tap first: shape (taps,), or (channels, taps) if several channels are cleaned."""
        weights = self._weights[self._cleaned, : self.taps]
        return weights[0] if len(weights) == 1 else weights

    def equivalent(self, fs: float) -> Design | None:
        """The fixed filter that does exactly the same, if there is one."""
        return None

    def _reference(self, info: StreamInfo) -> Reference:
        """Check the reference against the stream, and start the weights at 0."""
        if self.tone is not None and self.ref is None:
            check_corner(self.tone, info.fs, "tone")
            reference = reference_state(TONE, self.tone / info.fs, self.taps, self.spacing or QUADRATURE)
        elif self.ref is not None and self.tone is None:
            reference = reference_state(info.position(self.ref), 0.0, self.taps, self.spacing or 1)
            if info.width == 1:
                raise InputError(f"{self.label}: ref={self.ref} is the only channel; add one, or use tone=50")
        else:
            raise InputError(f"{self.label} needs one reference; write either tone=50 or ref=LABEL")
        check_memory(self, self.taps, info)
        self._weights = self._zero_weights(info.width)
        self._cleaned = np.arange(info.width) != reference.column
        return reference

    def _zero_weights(self, channels: int) -> Array:
        return np.zeros((channels, self.taps))

    def _levels(self, info: StreamInfo) -> Array:
        """With an unknown gain any first sample may be an offset, but only a tone is sure not to share it."""
        levels = np.zeros(info.width, LEVEL)
        levels["least"] = np.nan_to_num(_OFFSET_MV / info.millivolts, nan=0.0 if self.tone else np.inf)
        levels["origin"] = np.nan
        return levels
