"""Noise with the inputs shorted."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage, stats

from rtecg.bench import spectra, tones
from rtecg.bench.capture import Capture, bridged
from rtecg.bench.hum import Hum, find_hum
from rtecg.bench.result import Curve, Plot, Result, Table, quantity
from rtecg.core.errors import InputError
from rtecg.core.stream import Array

USUAL_S = 10.0  # also the time over which peak-to-peak noise is defined
LABELS = {
    "rms": "RMS noise",
    "peak_to_peak": "Peak-to-peak noise",
    "rms_without_hum": "RMS without hum",
    "density": "Noise density",
    "rms_monitor": "RMS, monitor band",
    "peak_to_peak_monitor": "Peak to peak, monitor band",
    "rms_diagnostic": "RMS, diagnostic band",
    "peak_to_peak_diagnostic": "Peak to peak, diagnostic band",
    "hum_hz": "Hum frequency",
    "hum_rms": "Hum RMS",
    "offset": "Offset",
    "drift_per_s": "Drift",
}
_BINS = 30  # of the histogram, at most
_PEAK_SCATTER = 0.07  # the relative standard error of the range of Gaussian noise
_BANDS = {"monitor": (0.5, 40.0), "diagnostic": (0.05, 150.0)}
_METHOD = (
    "A straight line is fitted and taken out: its middle is the offset, and its slope the drift. Bands have "
    "sharp edges, and include the hum. Peak to peak is the largest range within any 10 s. The density is "
    "the median over 16 equal parts of the band, without the hum. Sizes are referred to the input by the "
    "gain that the source declares, or by --gain."
)


@dataclass(frozen=True, eq=False)
class _Channel:
    fs: float
    line: tones.Fit
    hum: Hum | None
    noise: Array  # without the hum; 0 in gaps

    @classmethod
    def of(cls, x: Array, fs: float) -> Self:
        line = tones.fit(x, fs, [], degree=1)
        hum = find_hum(line.residual, fs)
        if hum:
            line = tones.fit(x - hum.wave, fs, [], degree=1)
        return cls(fs, line, hum, np.nan_to_num(line.residual))

    def within(self, low: float, high: float, with_hum: bool = True) -> Array:
        """NaN in gaps. Hum is added afterwards, since it would ring at the ends of a filtered capture."""
        x = spectra.band(self.noise, self.fs, low, high) + 0 * self.line.residual
        if self.hum and with_hum:
            x += sum(
                w for k, w in self.hum.waves.items() if low <= tones.folded(k * self.hum.hz, self.fs) <= high
            )
        return x

    def peak_to_peak(self, x: Array) -> float:
        rows, x = min(round(USUAL_S * self.fs) or 1, len(x)), bridged(x)
        return float((ndimage.maximum_filter1d(x, rows) - ndimage.minimum_filter1d(x, rows)).max())


def measure(capture: Capture, band: tuple[float, float] | None = None) -> Result:
    """The figures are those of the noisiest channel."""
    fs, info = capture.fs, capture.info
    low, high = band or (0.0, fs / 2)
    if low >= fs / 2:
        raise InputError(f"the band starts beyond half the sample rate, {fs / 2:g} Hz; lower it")
    high = min(high, fs / 2)
    columns = capture.live_columns(without=capture.reference(None))
    columns = [c for c in columns if info.units[c] == "mV"] or columns
    channels = {c: _Channel.of(capture.signal(c, 1.0), fs) for c in columns}
    if (high - low) * capture.seconds < 16:
        raise InputError(f"the capture is too short for so narrow a band; give {16 / (high - low):.3g} s")
    banded = {c: channel.within(low, high) for c, channel in channels.items()}
    worst = max(columns, key=lambda c: tones.rms(banded[c]))
    result = capture.result("noise", "Noise", LABELS, _METHOD, worst)
    _add_figures(result, channels[worst], low, high)

    rows = [
        (info.channels[c], info.units[c], tones.rms(x), channels[c].peak_to_peak(x))
        for c, x in banded.items()
    ]
    result.details["channels"] = [
        dict(zip(("channel", "unit", "rms", "peak_to_peak"), r, strict=True)) for r in rows
    ]
    if len(rows) > 1:
        cells = [[label, quantity(rms, unit), quantity(span, unit)] for label, unit, rms, span in rows]
        result.tables.append(Table("Every channel", ["Channel", "RMS", "Peak to peak"], cells))
        result.notes.append("the figures are those of the noisiest channel")
    for c in columns:
        result.flags += capture.gap_flags(c) + capture.clip_flags(c)
    if flat := [info.channels[c] for c in range(info.width) if c not in capture.live_columns()]:
        result.notes.append(f"flat, and left out: {', '.join(flat)}")
    result.flags += _doubts(capture, worst, channels[worst])
    if info.units[worst] != "mV":
        result.notes.append(
            f"the gain is unknown, so sizes are in {info.units[worst]}; --gain refers them to the input"
        )
    result.plots = _plots(channels[worst], banded[worst], info.units[worst], f"{low:g}-{high:g} Hz")
    result.plots.insert(2, _distribution(capture, worst))
    return result


def _add_figures(result: Result, channel: _Channel, low: float, high: float) -> None:
    unit, fs, seconds = result.setup["unit"], channel.fs, result.setup["seconds"]

    def chance(low: float, high: float) -> float:
        """The relative standard error of an RMS in a band."""
        return 0.5 / math.sqrt(max((min(high, fs / 2) - low) * seconds, 1))

    def add_band(suffix: str, low: float, high: float) -> None:
        x, where = channel.within(low, high), f"{low:g}-{min(high, fs / 2):g} Hz"
        rms, reach = tones.rms(x), channel.peak_to_peak(x)
        result.add("rms" + suffix, rms, unit, where, error=rms * chance(low, high))
        span = f"{where}, in {min(seconds, USUAL_S):.3g} s"
        result.add("peak_to_peak" + suffix, reach, unit, span, error=_PEAK_SCATTER * reach)

    add_band("", low, high)
    result.details["band_hz"] = [low, high]
    alone = tones.rms(channel.within(low, high, with_hum=False))
    result.add("rms_without_hum", alone, unit, error=alone * chance(low, high))
    hz, size = tones.amplitudes(channel.line.residual, fs)
    parts = np.array_split(size[(hz >= low) & (hz <= high)] ** 2 / 2, 16)
    bandwidth = 1.5 * fs / np.isfinite(channel.line.residual).sum()  # of one bin, under a Hann window
    power = np.median([part.mean() for part in parts if len(part)]) / bandwidth
    result.add("density", np.sqrt(power), f"{unit}/sqrt(Hz)", error=2 * np.sqrt(power) * chance(low, high))
    for name, edges in _BANDS.items():
        add_band(f"_{name}", *edges)
    hum = channel.hum
    result.add("hum_hz", hum.hz if hum else None, "Hz", "" if hum else "no line stands out of the noise")
    result.add("hum_rms", tones.rms(hum.wave) if hum else 0.0, unit, error=0.1 * tones.rms(channel.noise))
    result.details["hum_lines"] = hum.lines(fs) if hum else []
    result.tables += [hum.table(fs, unit)] if hum else []
    spread = tones.rms(channel.noise)  # slow noise can move the line by as much
    result.add("offset", channel.line.trend[0], unit, error=spread)
    result.add(
        "drift_per_s", 2 * channel.line.trend[1] / seconds, f"{unit}/s", digits=3, error=spread / seconds
    )


def _doubts(capture: Capture, column: int, channel: _Channel) -> list[str]:
    noise, unit = channel.line.residual, capture.info.units[column]
    doubts, spread = [], tones.rms(noise)
    if capture.seconds < 0.99 * USUAL_S:
        doubts.append(f"the capture is short: peak-to-peak noise needs {USUAL_S:g} s, and reads low in less")
    hz, size = tones.strongest(noise, capture.fs, 3 / capture.seconds)
    if size > spread:
        doubts.append(f"most of this is a tone at {hz:.4g} Hz, not noise; switch the generator off")
    elif spread and stats.kurtosis(noise, nan_policy="omit") > 2:
        doubts.append(
            "spikes, steps or beats stand out of the noise, and are in the figures; short the inputs"
        )
    step = capture.step(column)
    if spread < 0.5 * step:
        doubts.append(
            f"the noise is under half a step of the converter ({quantity(step, unit, 3)}), so these are the "
            "converter's figures, not the amplifier's; raise the gain"
        )
    return doubts


def _plots(channel: _Channel, x: Array, unit: str, where: str) -> list[Plot]:
    scale, shown = (1000, "uV") if unit == "mV" else (1, unit)
    fs, whole = channel.fs, channel.within(0, np.inf)
    t = np.arange(len(x)) / fs
    hz, power = spectra.density(scale * np.nan_to_num(whole), fs)
    total = np.sqrt(np.cumsum(power) * hz[0])
    return [
        Plot(f"Noise, {where}", "Time (s)", shown, [Curve(t, scale * x)]),
        Plot(
            "Noise density",
            "Frequency (Hz)",
            f"{shown}/sqrt(Hz)",
            [Curve(hz, np.sqrt(power))],
            "xy",
            compared=True,
        ),
        Plot(
            "RMS noise up to each frequency", "Frequency (Hz)", shown, [Curve(hz, total)], "x", compared=True
        ),
    ]


def _distribution(capture: Capture, column: int) -> Plot:
    """Each bin holds the same whole number of the converter's steps; any other width would draw a comb."""
    scale, shown = (1000, "uV") if capture.info.units[column] == "mV" else (1, capture.info.units[column])
    x = capture.samples[:, column]
    x = x[~np.isnan(x)]
    # A file's decimals round the codes, so the step is the mean distance between neighbouring ones.
    distances = np.diff(np.unique(x))
    step = float(distances[distances < 1.5 * np.percentile(distances, 25)].mean())
    steps = math.ceil(np.ptp(x) / step / _BINS)
    counts = np.bincount((np.rint((x - x.min()) / step) // steps).astype(int))
    middles = scale * (x.min() - x.mean() + step * (steps * np.arange(len(counts)) + (steps - 1) / 2))
    fine = np.linspace(middles[0], middles[-1], 200)
    curves = [
        Curve(fine, stats.norm.pdf(fine, 0, scale * x.std()), "Gaussian", "faint"),
        Curve(middles, counts / (len(x) * scale * step * steps), "measured", "dots"),
    ]
    return Plot("Distribution of the samples", f"{shown} from the mean", "Probability density", curves)
