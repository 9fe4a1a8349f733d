"""The equiripple FIR."""

from rtecg.core.options import Several, option
from rtecg.filters.fir.fixed import Fixed
from rtecg.filters.linear import Design
from rtecg.filters.remez.design import Specification, equiripple


class Equiripple(Fixed):
    """A filter that may be made to a specification."""

    rp: float = option("equiripple: the most dB from trough to crest in a pass band", 1.0, gt=0)
    rs: float = option("equiripple: the least dB of attenuation in a stop band", 40.0, gt=0)

    def specification(self, fs: float) -> Specification | None:
        raise NotImplementedError


class Remez(Equiripple):
    """Parks-McClellan FIR, lengthened until it meets the specification when measured."""

    name = "remez"
    examples = ("remez:pass=40,stop=60", "remez:pass=5;30,stop=1;45,rp=0.5,rs=50")
    pass_: Several[float] = option("edges of the pass bands in Hz, as 40 or 59;61", max_length=64)
    stop: Several[float] = option("edges of the stop bands in Hz, as 60 or 59.9;60.1", max_length=64)

    def specification(self, fs: float) -> Specification:
        return Specification.of(self.pass_, self.stop, self.rp, self.rs, fs)

    def design(self, fs: float) -> Design:
        return Design(taps=equiripple(self.specification(fs)))
