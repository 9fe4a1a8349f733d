"""A recursive filter from the user's own coefficients."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from rtecg.core.errors import InputError
from rtecg.core.options import option
from rtecg.core.stream import Array
from rtecg.filters.custom import coefficients as own
from rtecg.filters.custom import stored
from rtecg.filters.iir.stage import Biquads


def _flat(value: Any) -> list[Any]:
    return stored.words(value) if isinstance(value, str) else np.ravel(value).tolist()


Numbers = Annotated[tuple[float, ...], BeforeValidator(_flat)]


class CustomIir(Biquads):
    """Your own recursive filter, with SciPy's signs. An unstable one is refused."""

    name = "iir"
    examples = ("iir:b=1;-1,a=1;-0.995", "iir:sos=0.0461;0.0922;0.0461;1;-1.3073;0.4918")
    file: Path | None = option("a file of sections, or an exported design", None, main=True)
    sos: Numbers | None = option("b0;b1;b2;a0;a1;a2 for each section", None)
    b: Numbers | None = option("the numerator, as 1;-1", None)
    a: Numbers | None = option("the denominator, as 1;-0.995", None)

    def sections(self, fs: float) -> Array:
        match self.file, self.sos, self.b, self.a:
            case Path() as file, None, None, None:
                return own.sections(stored.read(file, "sos", fs))
            case None, tuple() as sos, None, None:
                return own.sections(sos)
            case None, None, tuple() as b, a:
                return own.factored(b, (1.0,) if a is None else a)
        raise InputError("iir needs one of: b=...,a=...; sos=...; or the name of a file")
