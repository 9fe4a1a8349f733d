"""What spoils a signal, and the stage that takes each away. Sizes are judged against that of the QRS."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import ndimage

from rtecg.bench import spectra, tones
from rtecg.bench.capture import runs
from rtecg.bench.hum import RANGE_HZ, Hum, near_mains
from rtecg.bench.result import quantity
from rtecg.core.stream import Array
from rtecg.filters.mains import LOWEST_FS as LOWEST_FS_FOR_MAINS

_HEART_HZ = 40.0  # little of an ECG lies above this
_NOISY, _WANDERING = 0.015, 0.2  # RMS, and peak to peak
_WINDOW_S = 0.25


@dataclass(frozen=True)
class Finding:
    kind: str
    text: str
    figures: dict[str, Any] = field(default_factory=dict)
    stage: str | None = None


def hum(found: Hum, fs: float, unit: str) -> Finding:
    notable = [k for k, size in found.sizes.items() if k > 1 and size >= 0.01 * max(found.sizes.values())]
    parts = [f"{quantity(found.sizes[1], unit, 3)} peak"] if 1 in found.sizes else []
    if notable:
        parts.append("with harmonics at " + ", ".join(f"{k * found.hz:.1f}" for k in notable) + " Hz")
    stage = "mains" if fs >= LOWEST_FS_FOR_MAINS and near_mains(found.hz, RANGE_HZ) else None
    if stage is None and (seen := tones.folded(found.hz, fs)) < 0.48 * fs:
        stage = f"notch:{seen:.2f},width=2"
    figures = {"hz": found.hz, "amplitude": found.sizes.get(1, 0.0), "harmonics": found.lines(fs)}
    return Finding("hum", f"Mains hum at {found.hz:.2f} Hz, {', '.join(parts)}", figures, stage)


def wander(x: Array, fs: float, unit: str, qrs: float, interval: float | None) -> Finding | None:
    """A mean over one beat's interval, taken twice, leaves out the heart."""
    rows = max(round((interval or 1.0) * fs), 1)
    slow = ndimage.uniform_filter1d(ndimage.uniform_filter1d(x, rows), rows)[rows:-rows]
    if len(slow) < max(rows, 16) or (swing := float(np.ptp(np.percentile(slow, [2, 98])))) < _WANDERING * qrs:
        return None
    hz = tones.strongest(slow, fs, 0, 1)[0]
    slowest = 2 * fs / len(slow)
    where = f"mostly near {hz:.2g} Hz" if hz >= slowest else f"slower than {slowest:.2g} Hz"
    text = f"Baseline wander of {quantity(swing, unit, 2)} peak to peak, {where}"
    figures = {"peak_to_peak": swing, "hz": hz if hz >= slowest else None}
    return Finding("wander", text, figures, "highpass:0.5" if fs > 4 else None)


def fast_noise(x: Array, fs: float, unit: str, qrs: float, speed: float = 1.0) -> Finding | None:
    """Muscle comes in bursts, and electronics are steady. Medians keep the QRS itself out of both."""
    rows, start = round(_WINDOW_S * fs), min(_HEART_HZ * speed, 0.3 * fs)
    if fs < 100 * speed or len(x) < 2 * rows:
        return None
    fast = spectra.band(x, fs, start, np.inf)
    # A sharp edge would spread each QRS over its neighbourhood, so the size is taken from a difference.
    step = max(round(fs / speed / 500), 1)
    rough = np.abs(x[2 * step :] - 2 * x[step:-step] + x[: -2 * step])
    rough = np.median(rough[: len(rough) // rows * rows].reshape(-1, rows), axis=1)
    sizes = 1.48 * np.median(np.abs(fast[: len(rough) * rows]).reshape(-1, rows), axis=1)
    sizes = np.minimum(sizes, 4 * rough)
    quiet, usual, loud = np.percentile(sizes, [20, 50, 90])
    lowpass = f"lowpass:{start:g}"
    if loud > 2 * _NOISY * qrs and loud > 3 * quiet:
        bursts = runs(sizes > max(2 * quiet, loud / 3))
        share = np.diff(bursts).sum() / len(sizes)
        size = quantity(loud, unit, 2)
        text = f"Muscle noise: {len(bursts)} burst(s) of about {size} RMS, {share:.0%} of the time"
        return Finding("muscle", text, {"rms": float(loud), "share": share}, lowpass)
    if usual < _NOISY * qrs:
        return None
    if edge := _edge(x, fs, _HEART_HZ * speed):
        start = edge
        lowpass = f"fir:{0.63 * edge:.0f},transition={0.5 * edge:.0f}"
    text = f"High-frequency noise above {start:.0f} Hz: {quantity(usual, unit, 2)} RMS"
    return Finding("high_frequency_noise", text, {"above_hz": start, "rms": float(usual)}, lowpass)


def _edge(x: Array, fs: float, heart_hz: float) -> float | None:
    """Where noise that begins beyond a quiet stretch of the spectrum reaches half its power."""
    hz, power = spectra.density(x, fs, 0.5)
    power = ndimage.uniform_filter1d(ndimage.median_filter(power, 3), 5)[hz >= heart_hz]
    hz = hz[hz >= heart_hz]
    if len(hz) < 8:
        return None
    top = int((power / np.maximum(np.minimum.accumulate(power), 1e-300)).argmax())
    valley = int(power[: top + 1].argmin())
    beyond = power[valley:]
    plateau = np.median(beyond[beyond > 0.2 * power[top]])
    if plateau <= 10 * power[valley]:
        return None
    return float(hz[valley + np.argmax(beyond >= plateau / 2)])
