"""One test of a suite after another, each with what the earlier ones have found."""

import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from rtecg.bench.amplifier.impedance import Magnitudes
from rtecg.bench.amplifier.kept import TakenCapture
from rtecg.bench.amplifier.limits import Limits
from rtecg.bench.amplifier.procedures import PROCEDURES, Conditions
from rtecg.bench.amplifier.sizes import Size, gain_unit
from rtecg.bench.amplifier.stimulus import parse
from rtecg.bench.amplifier.taking import Taker
from rtecg.bench.result import Result, quantity
from rtecg.bench.suite.record import SuiteEntry, SuiteRecord
from rtecg.core.errors import Error, InputError, describe

log = logging.getLogger(__name__)

_USUAL = Conditions(common_mode=Size(1000.0, True), series=620e3)
_USUAL_SINE = Size(1.0, True)
_SETTLING_S = (2.0, 30.0)  # the least and the most


@dataclass
class Sitting:
    record: SuiteRecord
    taker: Taker
    conditions: Conditions  # its frequency is that of the common-mode tone
    limits: Mapping[str, Limits]
    settle: float | None = None
    takes: dict[str, TakenCapture] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for result in self.record.results.values():  # of an earlier sitting, perhaps with other limits
            self._judge(result)

    def wiring(self, test: str) -> str:
        given, stimulus = self.conditions.over(self._usual(test)), self.taker.stimulus or "synth:multisine"
        assert given.series and given.common_mode
        return PROCEDURES[test].wiring.format(
            input=quantity(given.input.peak if given.input else parse(stimulus).amplitude or 1.0, "mV"),
            stimulus=f"the sound card, which will play {stimulus}" if self.taker.play else stimulus,
            series=quantity(given.series / 1e3, "kohm"),
            common_mode=quantity(given.common_mode.peak / 1e3, "V"),
        )

    def run(self, test: str) -> SuiteEntry:
        """A test that cannot be measured is refused, and the suite goes on. Ctrl-C leaves it as it was."""
        try:
            outcome = SuiteEntry("measured", self._measure(test))
        except (Error, OSError) as error:
            outcome = SuiteEntry("refused", reason=describe(error))
        self.record.outcomes[test] = outcome
        return outcome

    def skip(self, test: str) -> None:
        self.record.outcomes[test] = SuiteEntry("skipped")
        self.takes.pop(test, None)

    def _usual(self, test: str) -> Conditions:
        return replace(_USUAL, input=_USUAL_SINE) if test == "sine" else _USUAL

    def _measure(self, test: str) -> Result:
        given = replace(self.conditions, frequency=self.conditions.frequency if test == "cmrr" else None)
        if test in ("noise", "cmrr"):
            given = replace(given, measured_gain=self._gain())
        if test == "impedance":
            if not (direct := self.record.results.get("response")):
                raise InputError("this test needs the response without the resistor; measure that first")
            given = replace(given, direct=Magnitudes.of(direct))
        if self.taker.live(test) and (seconds := self._settling_s()):
            log.info("letting the amplifier settle for %.3g s", seconds)
            time.sleep(seconds)
        take = self.taker.take(test, given)
        if take.capture.interrupted:
            raise KeyboardInterrupt
        take = self.takes[test] = replace(take, conditions=take.conditions.over(self._usual(test)))
        result = PROCEDURES[test].run(take.capture, take.conditions)
        if result.within_reach:
            raise InputError("pulses do not show the response; feed a multisine or a sweep")
        self._judge(result)
        return result

    def _judge(self, result: Result) -> None:
        result.limits, result.checks = None, {}
        if limits := self.limits.get(result.test):
            limits.judge(result)

    def _gain(self) -> tuple[float, str] | None:
        """The gain that has been measured against an input in mV, and the unit that it gives."""
        for test in ("response", "sine"):
            result = self.record.results.get(test)
            gain = result.readings.get("gain") if result else None
            if result and gain and gain.value and gain.unit == gain_unit(result.setup["unit"]):
                return gain.value, result.setup["unit"]
        return None

    def _settling_s(self) -> float:
        """One period of the lower corner is 6.3 time constants, after which 0.2 % of a step is left."""
        if self.settle is not None:
            return self.settle
        response, (least, most) = self.record.results.get("response"), _SETTLING_S
        corner = response.readings.get("low_corner_hz") if response else None
        return min(max(1 / corner.value, least), most) if corner and corner.value else least
