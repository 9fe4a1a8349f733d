"""Hum cancellers side by side: `python -m benchmarks.hum [--all]`.

It needs RTECG_DATA, and uses eight MIT-BIH records, or with --all the whole database.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from ezmsg.sigproc.adaptive_lnc import AdaptiveLNCSettings, AdaptiveLNCTransformer
from ezmsg.util.messages.axisarray import AxisArray
from scipy import signal

import rtecg

FS, SECONDS, SETTLE_S = 500, 60, 5
RECORDS = ("100", "103", "106", "119", "200", "208", "213", "233")
T = np.arange(SECONDS * FS) / FS

Canceller = Callable[[np.ndarray, float], np.ndarray]  # given the signal and the nominal frequency


def true_ecg(header: Path) -> np.ndarray:
    """The second minute of a record's first lead, less the record's own lines at 60 and 120 Hz."""
    raw = rtecg.read(header, duration=64 + SECONDS).samples[60 * 360 :, 0]
    x, window = signal.resample_poly(raw, FS, 360, padtype="line"), np.hanning(4 * FS + 1)
    for hz in 60, 120:
        kernel = 2 * window / window.sum() * np.cos(2 * np.pi * hz * np.arange(len(window)) / FS)
        x = x - signal.fftconvolve(x - x.mean(), kernel, "same")
    return x[2 * FS : -2 * FS]


def cases(data: Path) -> dict[str, tuple[float, np.ndarray]]:
    """Name -> (nominal frequency, hum in mV)."""

    def hum(hz: float | np.ndarray, mv: float | np.ndarray) -> np.ndarray:
        phase = 2 * np.pi * np.cumsum(np.broadcast_to(hz, T.shape)) / FS
        return mv * sum(
            size * np.sin(k * phase + at) for k, size, at in [(1, 1, 0.3), (2, 0.05, 1), (3, 0.2, 2)]
        )

    socket = rtecg.read(data / "mains" / "001_ref.wav", duration=SECONDS + 2)
    grid = signal.resample_poly(socket.samples[:, 0], FS, round(socket.fs))[FS:-FS]
    grid = signal.sosfiltfilt(signal.butter(4, 25, "highpass", fs=FS, output="sos"), grid)
    return {
        "none": (50, hum(50, 0)),
        "faint": (50, hum(50.02, 0.05)),
        "steady": (50, hum(50, 0.5)),
        "offset": (50, hum(50.7, 0.5)),
        "huge": (50, hum(50.7, 8)),
        "grid": (50, grid / grid.std() * 0.5 / np.sqrt(2)),
        "drift": (60, hum(60 + 0.1 * np.sin(2 * np.pi * T / 20), 0.5)),
        "breath": (50, hum(50.02, 0.5 + 0.15 * np.sin(2 * np.pi * T / 4))),
        "steps": (60, hum(59.98, np.where(T // 10 % 2, 0.6, 0.2))),
    }


def stage(spec: str) -> Canceller:
    return lambda x, hz: rtecg.Pipeline(spec.format(hz=hz), fs=FS).process(x).samples[:, 0]


def notches(x: np.ndarray, hz: float) -> np.ndarray:
    for k in 1, 2, 3:
        x = signal.lfilter(*signal.iirnotch(k * hz, 30, FS), x)
    return x


def message(x: np.ndarray, fs: float, first: int = 0) -> AxisArray:
    return AxisArray(x.reshape(-1, 1), dims=["time", "ch"], axes={"time": AxisArray.TimeAxis(fs, first / fs)})


def ezmsg(**settings: float) -> Canceller:
    def cancel(x: np.ndarray, hz: float) -> np.ndarray:
        transformer = AdaptiveLNCTransformer(AdaptiveLNCSettings(line_freq=hz, num_harmonics=3, **settings))
        return np.asarray(transformer(message(x, FS)).data[:, 0])

    return cancel


def errors(data: Path, everything: bool) -> None:
    folder = data / "mitdb"
    headers = sorted(folder.glob("*.hea")) if everything else [folder / f"{name}.hea" for name in RECORDS]
    ecgs, hums = [true_ecg(header) for header in headers], cases(data)
    cancellers = {"`mains`": stage("mains")}
    if not everything:
        cancellers |= {
            "SciPy notches, Q = 30": notches,
            "ezmsg, defaults": ezmsg(),
            "ezmsg, slow": ezmsg(adapt_time_constant=0.5, freq_time_constant=2.0),
            "`anf`": stage("anf:{hz}"),
        }
    print(f"Mean RMS error in uV over {len(ecgs)} records")
    print(f"| | {' | '.join(hums)} |\n|{'---|' * (len(hums) + 1)}")
    for name, cancel in cancellers.items():
        row = [
            np.mean([np.sqrt(np.mean((cancel(ecg + hum, hz) - ecg)[SETTLE_S * FS :] ** 2)) for ecg in ecgs])
            for hz, hum in hums.values()
        ]
        print(f"| {name} | {' | '.join(f'{1e3 * error:.1f}' for error in row)} |", flush=True)


if __name__ == "__main__":
    if "RTECG_DATA" not in os.environ:
        sys.exit("set RTECG_DATA to the folder that holds mitdb and mains")
    errors(Path(os.environ["RTECG_DATA"]), "--all" in sys.argv)
