"""What is in a signal, and what would clean it."""

import re
import shlex
from collections.abc import Sequence

import numpy as np

from rtecg.bench import findings, peaks, spectra
from rtecg.bench.capture import Capture, bridged, runs
from rtecg.bench.findings import Finding
from rtecg.bench.result import Curve, Plot, Result
from rtecg.core.errors import InputError
from rtecg.core.stream import Array
from rtecg.formats.names import is_ecg
from rtecg.pipeline.pipeline import Pipeline

USUAL_S = 10.0
MOST_ROWS = 2**20  # taken of a file, unless a duration asks for more; each needs some 350 bytes
LABELS = {
    "beats": "Beats",
    "bpm_by_counting": "Heart rate by counting",
    "bpm_by_intervals": "Heart rate by intervals",
    "interval_ms": "Interval between peaks",
    "primary_peak": "Primary (R) peak",
    "secondary_peak": "Secondary (T) peak",
    "ar_fit_percent": "Prediction fit, as it came",
    "ar_fit_clean_percent": "Prediction fit, cleaned",
}
_METHOD = (
    "Beats and heights are taken with the hum and the fast noise removed and no delay. Heights are those of "
    "the median beat, over the level before the QRS. The cleaned plots show the output of the printed "
    "command. Spectrograms use a Blackman window of 512 samples with an overlap of 480, less in a long "
    "capture. The autoregressive model is a least-squares fit; the fit of its prediction is "
    "100 (1 - |error| / |signal - mean|)."
)
_POINTS_DOWN = re.compile(r"\b(aVR|V[1-3]|MCL1)\b", re.IGNORECASE)  # in a healthy heart
_AHEAD = 4
_SHOWN_S = 5.0


def inspect(
    capture: Capture,
    order: int = 4,
    prominence: float | None = None,
    source: Sequence[str] = (),
    profile: str | None = None,
) -> Result:
    """`source` holds the words that name the source on a command line. No `profile` finds one."""
    columns, fs = capture.live_columns(), capture.fs
    column = next((c for c in columns if is_ecg(capture.info.channels[c])), columns[0])
    x, unit = capture.signal(column, 0.5), capture.info.units[column]
    if len(x) < 8 * (order + _AHEAD):
        raise InputError(f"the capture is too short for a model of order {order}; lower --order")
    result = capture.result("inspect", "Inspection", LABELS, _METHOD, column)
    if capture.info.width > 1:
        result.notes.append(f"this is one of {capture.info.width} channels; --channel picks another")

    if profile:
        heart = peaks.FoundBeats.of(x, fs, unit, profile)
    else:
        heart = peaks.FoundBeats.of_any_heart(x, fs, unit)
        if heart.profile != "adult":
            result.notes.append(
                f"the beats are too fast for a person, so --profile {heart.profile} is assumed; "
                f"give 'rtecg run' and 'rtecg monitor' --preset monitor:{heart.profile}"
            )
    hum, dehummed, beats, shape, speed = heart.hum, heart.dehummed, heart.at, heart.shape, heart.speed
    if not len(beats):
        result.notes.append("no heart beat was found" + "; for a small heart, give --profile" * (not profile))
    calm = peaks.smooth(dehummed, fs, 40 * speed)
    qrs = float(np.ptp(shape.wave if shape else np.percentile(spectra.band(calm, fs, 1, 40), [0.1, 99.9])))

    inverted = bool(shape and shape.inverted) and not _POINTS_DOWN.search(capture.info.channels[column])
    maybe = [
        *_faults(capture, column),
        hum and findings.hum(hum, fs, unit),
        findings.wander(calm, fs, unit, qrs, heart.interval),
        findings.fast_noise(dehummed, fs, unit, qrs, speed),
        _polarity(unit) if inverted else None,
    ]
    found = [finding for finding in maybe if finding]
    stages = [finding.stage for finding in found if finding.stage]
    flipped = inverted and unit == "mV"
    command = _command(source or [capture.source], stages, flipped)
    result.findings = [finding.text for finding in found] or ["Nothing that needs cleaning"]
    result.command = command
    result.tables += [hum.table(fs, unit)] if hum else []
    result.details |= {
        "findings": [{"kind": f.kind, "text": f.text} | f.figures for f in found],
        "hum_hz": hum.hz if hum else None,
        "profile": heart.profile,
        "stages": stages,
        "command": command,
    }
    counted = (
        beats
        if prominence is None
        else peaks.prominent(-calm if shape and shape.inverted else calm, fs / speed, prominence)
    )
    _add_heart(result, len(counted), np.isfinite(x).sum() / fs, heart)
    clean = _cleaned(-x if flipped else x, fs, unit, stages)
    _add_views(result, x, clean, beats, order)
    if shape:
        tops = [at for at in (shape.primary, shape.secondary) if at is not None]
        curves = [
            Curve(1000 / speed * shape.t, shape.wave),
            Curve(1000 / speed * shape.t[tops], shape.wave[tops], style="dots"),
        ]
        result.plots.append(Plot("The median beat", "Time (ms)", unit, curves))
    if len(beats) > 2:
        rate = Curve(beats[1:] / fs, 1000 * np.diff(beats) / fs, style="dots")
        result.plots.append(
            Plot("Intervals between beats", "Time (s)", "ms", [rate], y_range=(0, 1.2 * rate.y.max()))
        )
    return result


def _faults(capture: Capture, column: int) -> list[Finding]:
    found = []
    if share := capture.clipped(column):
        text = f"Clipping in {100 * share:.2g} % of the samples. No filter mends it: lower the gain"
        found.append(Finding("clipping", text, {"share": share}))
    if len(holes := runs(np.isnan(capture.samples[:, column]))):
        lost = int(np.diff(holes).sum())
        text = (
            f"Gaps: {len(holes)}, with {lost} samples missing, the first at {holes[0, 0] / capture.fs:.4g} s"
        )
        found.append(Finding("gaps", text, {"count": len(holes), "samples": lost}))
    return found


def _polarity(unit: str) -> Finding:
    remedy = "swap the electrodes" + (", or negate --gain" if unit == "mV" else "")
    return Finding(
        "inverted",
        f"Inverted polarity: the QRS points down. That is normal in aVR and V1-V3; otherwise {remedy}",
    )


def _command(source: Sequence[str], stages: list[str], flipped: bool) -> str:
    words = list(source)
    if flipped and "--gain" in words:
        at = words.index("--gain") + 1
        words[at] = f"{-float(words[at]):.12g}"
    elif flipped and "gain=" not in words[0]:
        words += ["--gain", "-1"]
    chain = [word for stage in stages for word in ("--stage", stage)] or ["--preset", "raw"]
    return shlex.join(["rtecg", "run", *words, *chain, "--to", "clean.csv"])


def _cleaned(x: Array, fs: float, unit: str, stages: list[str]) -> Array:
    pipeline = Pipeline(stages, fs, unit=unit)
    y = np.concatenate([pipeline.process(x).samples, pipeline.flush().samples])[:, 0]
    return y[round(pipeline.delay * fs) :][: len(x)]


def _add_heart(result: Result, count: int, seconds: float, heart: peaks.FoundBeats) -> None:
    intervals, shape = heart.intervals, heart.shape
    unit, mean = result.setup["unit"], float(intervals.mean()) if len(intervals) else np.nan
    result.add("beats", count)
    rough = f"in {seconds:.4g} s; one beat more or less is {60 / seconds:.2g} bpm"
    result.add("bpm_by_counting", 60 * count / seconds if count else None, "bpm", rough)
    result.add("bpm_by_intervals", 60 / mean, "bpm", "the better one on a short strip")
    result.add("interval_ms", 1000 * mean, "ms", "mean")
    result.add("primary_peak", shape.height if shape else None, unit, digits=3)
    if shape and shape.secondary is not None:
        later = f"{1000 / heart.speed * shape.t[shape.secondary]:.0f} ms later"
        result.add("secondary_peak", shape.wave[shape.secondary], unit, later, digits=3)


def _add_views(result: Result, raw: Array, clean: Array, beats: Array, order: int) -> None:
    """Each view twice, side by side."""
    fs, unit, t = result.setup["fs"], result.setup["unit"], np.arange(len(raw)) / result.setup["fs"]
    # The canceller has locked by the end, so that is the part to look at closely.
    close = slice(max(len(raw) - round(_SHOWN_S * fs), 0), None)
    marks = beats[beats >= close.start]
    views, models = [], {}
    top = 10 * np.log10(spectra.density(bridged(raw), fs)[1].max() + 1e-300) + 5
    for key, name, x in (("ar_fit_percent", "as it came", raw), ("ar_fit_clean_percent", "cleaned", clean)):
        whole = bridged(x)
        model = spectra.Autoregression.of(whole, order, _AHEAD)
        result.add(
            key, model.fit_percent, "%", f"autoregressive, order {order}, {_AHEAD} samples ahead", digits=3
        )
        models["raw" if x is raw else "clean"] = model.a.tolist()
        hz, power = spectra.density(whole, fs)
        level, smooth = (
            10 * np.log10(np.maximum(p, 1e-14 * power.max() + 1e-300)) for p in (power, model.density(hz, fs))
        )
        trace = [Curve(t[close], x[close]), Curve(t[marks], x[marks], style="dots")]
        end = slice(max(len(x) - round(1.2 * fs), 0), None)
        guess = [Curve(t[end], x[end], "signal", "faint"), Curve(t[end], model.predicted[end], "predicted")]
        views.append(
            [
                *[Plot(f"Whole trace, {name}", "Time (s)", unit, [Curve(t, x)])] * bool(close.start),
                Plot(
                    f"{'The last 5 s' if close.start else 'Trace'} and the beats, {name}",
                    "Time (s)",
                    unit,
                    trace,
                ),
                Plot(
                    f"Spectrum, {name}",
                    "Frequency (Hz)",
                    f"dB re 1 {unit}\N{SUPERSCRIPT TWO}/Hz",
                    [Curve(hz, level, "Welch"), Curve(hz, smooth, "autoregressive")],
                    "x",
                    (top - 100, top),
                ),
                Plot(
                    f"Spectrogram, {name}", "Time (s)", "Frequency (Hz)", image=spectra.spectrogram(whole, fs)
                ),
                Plot(f"Prediction {_AHEAD} samples ahead, {name}", "Time (s)", unit, guess),
            ]
        )
    result.details["ar_coefficients"] = models
    result.plots += [plot for pair in zip(*views, strict=True) for plot in pair]
