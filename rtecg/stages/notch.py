"""The fixed notch."""

from typing import Literal

from rtecg.core.options import option
from rtecg.core.stream import Array
from rtecg.design import iir
from rtecg.stages.iir import Biquads


class Notch(Biquads):
    """A fixed notch. It rings after each QRS; the narrower, the longer."""

    name = "notch"
    examples = ("notch:50,width=10",)
    hz: float = option("the centre in Hz", main=True, gt=0)
    width: float = option("Hz between the -3 dB points", 5.0, gt=0)
    kind: Literal["iir"] = option("the design", "iir")

    def sections(self, fs: float) -> Array:
        return iir.notch(self.hz, self.width, fs)
