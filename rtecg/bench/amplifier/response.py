"""Gain, corners and phase, and the pulse test."""

import math
from dataclasses import replace

import numpy as np
from scipy import signal

from rtecg.bench import tones
from rtecg.bench.amplifier import bode, pulse
from rtecg.bench.amplifier.estimate import Estimate, estimate
from rtecg.bench.amplifier.sizes import Size, gain_unit
from rtecg.bench.amplifier.stimulus import SHAPES, Stimulus, parse
from rtecg.bench.amplifier.transfer import LEAST_ERROR, Points
from rtecg.bench.capture import Capture, bridged
from rtecg.bench.result import Result
from rtecg.core.errors import InputError
from rtecg.core.stream import Array

USUAL_S = 30.0
LABELS = {
    "gain": "Pass-band gain",
    "gain_db": "Pass-band gain in dB",
    "gain_10hz": "Gain at 10 Hz",
    "low_corner_hz": "Lower corner",
    "high_corner_hz": "Upper corner",
    "peaking_db": "Peaking",
    "inverted": "Inverting",
    "delay_ms": "Pure delay",
    "coherence": "Coherence",
    "model_error_db": "Misfit of the model",
    "clock_ppm": "Player's clock error",
} | pulse.LABELS
_METHOD = (
    "The output is compared with the input in bands even in log f. A model of high-pass, low-pass and notch "
    "sections is fitted to the magnitudes, with as few poles as the noise allows, "
    "and its delay to the phases. "
    "The gain is the model's between the corners. The corners are the outermost points 3 dB below it, on "
    "the model as corrected by the measured points. Coherence is the share of the output's power, at the "
    "excited frequencies, that follows from the input. The pulse figures are the largest offset and slope "
    "from 20 ms after a 3 mV, 100 ms pulse."
)
_GOOD_FIT_DB = 0.1
_REACH = 3.0  # a model that fits is trusted this far beyond the measured frequencies
_LEAST_COHERENCE = 0.9


def measure(
    capture: Capture,
    stimulus: Stimulus | None = None,
    reference: str | None = None,
    input: Size | None = None,
) -> Result:
    """With neither `stimulus` nor `reference`: a second channel, or else the usual stimuli, are tried."""
    source = capture.reference(reference) if reference or not stimulus else None
    column = capture.live_columns(without=source)[0]
    y, fs = capture.signal(column, 1.0), capture.fs
    found = None
    if source is None and not stimulus and capture.live_columns() == [0, 1] and capture.info.width == 2:
        source, found = _either_way(capture)
        column = 0 if source is None else 1 - source
    result = capture.result("response", "Frequency response", LABELS, _METHOD, column)
    result.flags += capture.clip_flags(column) + capture.gap_flags(column)
    if source is not None and found:
        label = capture.info.channels[source]
        result.notes.append(f"{label!r} is taken for the input; if it is the output, give --reference")
        return _with_channel(result, capture, source, found)
    if source is not None:
        if found := _against_channel(capture, source, y):
            return _with_channel(result, capture, source, found)
        stimulus = Stimulus.of(parse("box"), fs)

    for each in [stimulus] if stimulus else [Stimulus.of(parse(shape), fs) for shape in reversed(SHAPES)]:
        if input:
            each = replace(each, amplitude=input.peak, unit="mV")
        if each.shape == "box":
            if seen := pulse.measured(y, fs):
                result.title, result.method, result.within_reach = pulse.TITLE, pulse.METHOD, pulse.LABELS
                result.notes.append("pulses show neither the gain nor the corners; a multisine does")
                seen.add_to(result)
                return result
        elif len(y) >= 0.98 * each.period * fs and _with_stimulus(result, each, y, fs):
            if not input:
                played = (
                    "the sound card's full scale"
                    if each.unit != "mV"
                    else f"an input of {each.amplitude:g} mV peak"
                )
                result.notes.append(f"the gain is relative to {played}; if that is not so, give --input")
            return result
    raise _refusal(capture, result, stimulus, source)


def _refusal(capture: Capture, result: Result, stimulus: Stimulus | None, source: int | None) -> InputError:
    if source is not None:
        cause = f"the output does not follow {capture.info.channels[source]!r} at enough frequencies"
        remedy = "feed both a multisine, a sweep or noise"
    elif stimulus and stimulus.shape == "box":
        cause, remedy = (
            "no whole 100 ms pulse is in the capture",
            "check the wiring; with a corner above 1 Hz, use a multisine",
        )
    elif capture.seconds < (period := stimulus.period if stimulus else 10.0):
        cause, remedy = (
            f"the capture is too short for a stimulus that repeats every {period:g} s",
            f"give {3 * period:g} s",
        )
    else:
        cause = f"{stimulus or 'the usual multisine, sweep or pulse'} is not in the capture"
        remedy = "play one with --play, name it with --stimulus, or its channel with --reference"
    seen = "".join(f" ({flag.partition(';')[0]})" for flag in result.flags)
    return InputError(f"{cause}{seen}; {remedy}")


def _either_way(capture: Capture) -> tuple[int | None, Estimate | None]:
    """Which of two channels is the input: the second, unless only the reverse looks like a filter."""

    def plausible(found: Estimate | None) -> bool:
        return bool(found and _misfit_db(found) < _GOOD_FIT_DB and found.model.delay > -1 / capture.fs)

    if not plausible(usual := _against_channel(capture, 1, capture.signal(0, 1.0))):
        other = _against_channel(capture, 0, capture.signal(1, 1.0))
        if plausible(other) or (other and not usual):
            return 0, other
    return 1 if usual else None, usual


def _against_channel(capture: Capture, source: int, y: Array) -> Estimate | None:
    x = capture.signal(source, 1.0)
    y, x = y + 0 * x, bridged(x)
    alike = np.abs(signal.correlate(np.diff(bridged(y)), np.diff(x)))
    lags = signal.correlation_lags(len(x) - 1, len(x) - 1)
    # A periodic stimulus matches again a period on, but over less of the capture.
    near = np.abs(lags) <= min(len(x) // 4, 5 * capture.fs)
    lag = int(lags[near][alike[near].argmax()])
    x, y = (x[: len(x) - lag], y[lag:]) if lag >= 0 else (x[-lag:], y[:lag])
    found = estimate(x, y, capture.fs)
    return found and replace(found, model=replace(found.model, delay=found.model.delay + lag / capture.fs))


def _with_channel(result: Result, capture: Capture, source: int, found: Estimate) -> Result:
    result.flags += capture.clip_flags(source)
    if found.model.delay < -2 / capture.fs:
        result.flags.append("the output comes before the input; check which channel --reference names")
    result.details["input"] = capture.info.channels[source]
    _describe(result, found, capture.info.units[source], f"against channel {capture.info.channels[source]!r}")
    result.add("delay_ms", round(1000 * found.model.delay, 3), "ms", "beyond the model's own phase")
    _add_pulse(result, found)
    return result


def _with_stimulus(result: Result, stimulus: Stimulus, y: Array, fs: float) -> bool:
    y = _without_silence(y, round(stimulus.period * fs))
    t, rate = stimulus.find(y, fs)
    middle = t.mean()
    found = estimate(
        lambda stretch: stimulus.at(t + stretch * (t - middle)), y, fs, stimulus.low, stimulus.high * rate
    )
    if found is None or np.median(_passband(found).coherence) < 0.5:
        return False
    result.details["input"] = str(stimulus)
    _describe(result, found, stimulus.unit, f"against {stimulus}")
    result.add(
        "clock_ppm", 1e6 * (rate * (1 + found.stretch) - 1), "ppm", "against the recorder's; corrected for"
    )
    _add_pulse(result, found)
    return True


def _without_silence(y: Array, least: int) -> Array:
    """A recorder is often started before the player, and stopped after it."""
    blocks = np.array_split(np.abs(bridged(y) - np.nanmedian(y)), 200 if len(y) > 2000 else 2)
    loud = np.array([block.max() for block in blocks])
    heard = np.flatnonzero(loud > 0.15 * np.percentile(loud, 75))
    first, end = heard[0] + (heard[0] > 0), heard[-1] + (heard[-1] == len(loud) - 1)
    part = y[first * len(y) // len(loud) : end * len(y) // len(loud)]
    return part if len(part) >= 1.2 * least else y


def _passband(found: Estimate) -> Points:
    size = np.abs(found.model.response(found.points.hz))
    return found.points.where(size >= 0.5 * size.max())


def _misfit_db(found: Estimate) -> float:
    """What the model misses within 20 dB of the pass band, beyond what noise explains."""
    points = found.usable.where(np.abs(found.usable.gain) > 0.1 * np.abs(found.usable.gain).max())
    off = np.abs(np.log(np.abs(points.gain / found.model.response(points.hz))))
    return 8.686 * tones.rms(np.maximum(off - 3 * points.error, 0))


def _corrected(found: Estimate, hz: Array) -> Array:
    """The model's magnitude, bent through the points that it significantly misses."""
    points = found.usable
    off = np.log(np.abs(points.gain / found.model.response(points.hz)))
    off *= np.abs(off) > 4 * np.maximum(points.error, LEAST_ERROR)
    return np.abs(found.model.response(hz)) * np.exp(np.interp(np.log(hz), np.log(points.hz), off))


def _describe(result: Result, found: Estimate, input_unit: str, against: str) -> None:
    points, model, misfit = found.usable, found.model, _misfit_db(found)
    band = _passband(found)
    incoherent = np.percentile(band.coherence, 15) < _LEAST_COHERENCE or band.hz[0] < 0.5 * points.hz[0]
    unit, reach = (
        gain_unit(result.setup["unit"], input_unit),
        _REACH if misfit < _GOOD_FIT_DB and not incoherent else 1.0,
    )
    curve = _corrected(found, points.hz)
    gain = abs(model.gain)
    if misfit >= _GOOD_FIT_DB:
        gain = float(np.median(curve[curve > 0.93 * curve.max()]))
    elif np.abs(curve / gain - 1).min() > 0.05:  # the corners are too close for a level between them
        gain = float(curve.max())
    result.add("gain", gain, unit, against, digits=5)
    result.add("gain_db", tones.decibels(gain), "dB")
    if points.hz[0] <= 10 <= points.hz[-1]:
        result.add("gain_10hz", _corrected(found, np.array([10.0]))[0], unit, digits=5)

    highest = max(min(points.hz[-1] * reach, result.setup["fs"] / 2), points.hz[-1])
    hz = np.geomspace(points.hz[0] / reach, highest, 4000)
    margin = _corrected(found, hz) / gain - math.sqrt(0.5)
    passed = np.flatnonzero(margin >= 0)
    for key, edge, step, side in (
        ("low_corner_hz", passed[0], -1, "below"),
        ("high_corner_hz", passed[-1], 1, "above"),
    ):
        if not 0 <= edge + step < len(hz):
            last = 0 if step < 0 else -1  # only a precise point can rule out a corner beyond it
            bound = hz[edge] if points.error[last] < 0.01 else points.hz[last]
            result.add(key, None, "Hz", "beyond the stimulus", **{side: float(bound)})
            continue
        corner = hz[edge] + (hz[edge + step] - hz[edge]) * margin[edge] / (margin[edge] - margin[edge + step])
        inside = points.hz[0] <= corner <= points.hz[-1]
        result.add(key, corner, "Hz", "-3 dB" if inside else "-3 dB; beyond the stimulus, from the model")
        # On a first-order slope, a corner moves by twice the error of the gain, and further if it is far off.
        leverage = 1 / (1 + (points.hz / corner) ** (-2 * step))
        if (doubt := 1 / np.linalg.norm(leverage / points.error)) > 0.015:
            result.flags.append(
                f"noise leaves the {LABELS[key].lower()} uncertain by {200 * doubt:.0f} %; raise the input, "
                "or capture for longer"
            )
    result.add("peaking_db", max(tones.decibels(curve.max() / gain), 0.0), "dB")
    result.add("inverted", model.gain < 0)
    result.add("coherence", np.median(band.coherence), "", "median, in the pass band", digits=6)
    if incoherent:
        result.flags.append(
            "coherence is low: the output is noisy, distorted or clipped, or samples were dropped"
        )
    result.add("model_error_db", misfit, "dB", "RMS, beyond the noise")
    if misfit >= _GOOD_FIT_DB:
        result.notes.append(
            "no simple model fits; gain and corners come from the measured points, and the poles are rough"
        )
    bode.add_model(result, model)
    bode.add_points(result, found, gain, unit)


def _add_pulse(result: Result, found: Estimate) -> None:
    """Only if the stimulus went low enough to show the high-pass, or to rule one out."""
    corner = result.readings["low_corner_hz"]
    if _misfit_db(found) < 5 * _GOOD_FIT_DB and (corner.value or found.usable.hz[0] <= 0.12):
        pulse.predicted(found.model).add_to(result)
    else:
        result.notes.append(
            "the pulse test cannot be predicted from this; measure it with 'rtecg bench pulse'"
        )
