"""Draw docs/images/mains.png: `RTECG_DATA=FOLDER python -m tools.hum_picture`."""

import os
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import welch

import rtecg

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "mains.png"
BEFORE, AFTER = "#b0b7c0", "#0b5cad"


def draw(data: Path) -> None:
    recording = rtecg.read(data / "hum" / "ecgiddb" / "Person_01" / "rec_19.hea")
    x, fs = recording.samples[:, 0], recording.fs
    y = rtecg.Pipeline("mains", fs=fs).process(x).samples[:, 0]
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    trace, spectrum = figure.subplots(1, 2, width_ratios=[2, 1])
    t = np.arange(round(2.5 * fs)) / fs
    for values, colour, label in (x, BEFORE, "as recorded"), (y, AFTER, "after mains"):
        trace.plot(t, values[: len(t)], color=colour, linewidth=0.8, label=label)
        hz, density = welch(values[round(3 * fs) :], fs, nperseg=round(2 * fs))
        spectrum.plot(hz, 10 * np.log10(density), color=colour, linewidth=0.8)
    trace.set(xlabel="seconds from a cold start", ylabel="mV", xlim=(0, t[-1]))
    trace.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    spectrum.set(xlabel="Hz", ylabel="dB re 1 mV²/Hz", xlim=(0, 200), ylim=(-75, -5))
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    if "RTECG_DATA" not in os.environ:
        sys.exit("set RTECG_DATA to the folder that holds hum/ecgiddb")
    draw(Path(os.environ["RTECG_DATA"]))
