"""The table of tests: how each is wired, how long it takes, and what measures it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from rtecg.bench.amplifier import cmrr, impedance, noise, overload, pulse, response, sine, timing
from rtecg.bench.amplifier.sizes import Size
from rtecg.bench.amplifier.stimulus import Stimulus
from rtecg.bench.capture import Capture
from rtecg.bench.result import Result
from rtecg.core.errors import InputError


@dataclass(frozen=True)
class Conditions:
    """All that a test needs to know besides its capture."""

    band: tuple[float, float] | None = None
    full_scale: Size | None = None
    input: Size | None = None
    frequency: float | None = None
    reference: str | None = None
    stimulus: Stimulus | None = None
    common_mode: Size | None = None
    series: float | None = None  # in ohms
    direct: impedance.Magnitudes | None = None  # the response without that resistor
    measured_gain: tuple[float, str] | None = None  # so much of this unit for each mV at the input

    def over(self, earlier: Self) -> Self:
        """These, with what they leave open taken from `earlier`."""
        return replace(earlier, **{key: value for key, value in vars(self).items() if value is not None})


@dataclass(frozen=True)
class Procedure:
    labels: Mapping[str, str]
    main: tuple[str, ...]  # the figures that sum it up
    seconds: float
    _measure: Callable[[Capture, Conditions], Result]
    wiring: str  # a template, with the fields input, stimulus, series and common_mode
    plays: bool = False  # it uses the broadband stimulus
    needs: Mapping[str, str] = field(default_factory=dict)  # conditions, and how to give each

    def require(self, given: Conditions) -> None:
        for key, remedy in self.needs.items():
            if getattr(given, key) is None:
                raise InputError(f"this test needs {remedy}")

    def run(self, capture: Capture, given: Conditions) -> Result:
        self.require(given)
        return self._measure(capture, given)


def _referred(capture: Capture, given: Conditions) -> Capture:
    return capture.referred(*given.measured_gain) if given.measured_gain else capture


def _response(capture: Capture, given: Conditions) -> Result:
    return response.measure(capture, given.stimulus, given.reference, given.input)


def _impedance(capture: Capture, given: Conditions) -> Result:
    assert given.direct and given.series
    return impedance.measure(_response(capture, given), given.direct, given.series)


def _cmrr(capture: Capture, given: Conditions) -> Result:
    assert given.common_mode
    return cmrr.measure(_referred(capture, given), given.common_mode, given.frequency)


# In the order of a suite. The gain comes first, for the others; overload leaves the amplifier unsettled.
PROCEDURES = {
    "response": Procedure(
        response.LABELS,
        ("gain", "low_corner_hz", "high_corner_hz"),
        response.USUAL_S,
        _response,
        "Feed the inputs through the divider: {stimulus}, {input} peak at the amplifier.",
        plays=True,
    ),
    "impedance": Procedure(
        impedance.LABELS,
        ("impedance_mohm", "capacitance_pf"),
        impedance.USUAL_S,
        _impedance,
        "Put {series} in series with the + input, close to it, and feed the same: {stimulus}, {input} peak.",
        plays=True,
        needs={
            "direct": "the response without the resistor; give its capture with --without",
            "series": "the resistor; give --series, as in 620k",
        },
    ),
    "sine": Procedure(
        sine.LABELS,
        ("thd_db", "sinad_db", "enob"),
        sine.USUAL_S,
        lambda capture, c: sine.measure(capture, c.full_scale, c.input, c.frequency, c.reference),
        "Through the divider, with no series resistor, feed a sine of 7.3 Hz, {input} peak at the amplifier.",
    ),
    "pulse": Procedure(
        pulse.LABELS,
        ("pulse_offset_uv", "pulse_slope_uv_per_s"),
        pulse.USUAL_S,
        lambda capture, c: pulse.measure(capture, c.reference),
        "Through the divider, feed a pulse of 3 mV and 100 ms every 10 s (synth:box).",
    ),
    "noise": Procedure(
        noise.LABELS,
        ("rms",),
        noise.USUAL_S,
        lambda capture, c: noise.measure(_referred(capture, c), c.band),
        "Take the generator off. Join each input to the reference electrode through 51 kohm in parallel "
        "with 47 nF.",
    ),
    "cmrr": Procedure(
        cmrr.LABELS,
        ("cmrr_db",),
        cmrr.USUAL_S,
        _cmrr,
        "Join both inputs, and drive them against the amplifier's ground with a sine near the mains "
        "frequency, {common_mode} peak. Disconnect a driven-leg output, and turn off any notch.",
        needs={"common_mode": "the size of the tone on both inputs; give --common-mode, as in 1Vrms"},
    ),
    "timing": Procedure(
        timing.LABELS,
        ("ppm", "lost_samples"),
        timing.USUAL_S,
        lambda capture, _: timing.measure(capture),
        "The inputs may stay as they are. Use the cable, hub and computer of real use.",
    ),
    "overload": Procedure(
        overload.LABELS,
        ("gain_change_positive", "gain_change_negative", "recovery_s"),
        overload.USUAL_S,
        lambda capture, c: overload.measure(capture, c.frequency, c.reference),
        "Through the divider, feed a sine of 10 Hz, 0.5 mV peak, with a switched DC source in series with "
        "the + input. During the capture, hold that at 0, +300 mV, 0, -300 mV and 0, for 20 s each.",
    ),
}
