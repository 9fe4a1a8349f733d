"""Rerun the worked examples of docs/filters.md, and rewrite that page's tables and figures.

    RTECG_DATA=FOLDER python -m tools.filter_examples

The folder holds PhysioNet's mitdb and nstdb. The exit status is 1 if an example misses its value.
"""

import io
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy import signal

import rtecg
from rtecg.bench.filter.plot import figure
from rtecg.bench.filter.report import FilterReport
from rtecg.core.stream import Array
from rtecg.filters.linear import decibels

ROOT = Path(__file__).resolve().parents[1]
FS = 500
LMS, RLS = "lms:ref=1,taps=2,mu=0.03", "rls:ref=1,taps=2,forget=0.9999"
METHODS = {
    "wander": ["baseline:0.5", "highpass:0.05,order=1", "highpass:0.5", "highpass:5"],
    "hum": [
        *(f"notch:50,kind={kind}" for kind in ("iir", "fir", "hamming", "remez")),
        *("lms:tone=50", "lms:tone=50,mu=0.06", "rls:tone=50,forget=0.97", "anf:50", "mains"),
    ],
    "muscle": ["lowpass:100", "lowpass:40", "fir:40", "remez:pass=40,stop=60"],
}

Example = tuple[str, str, str, bool]  # what, the value expected, the value found, do they agree?


def filtered(specs: Sequence[str], x: Array, fs: float) -> Array:
    """The first channel of the output, with the delay taken out."""
    pipeline = rtecg.Pipeline(specs, fs=fs, channels=x.size // len(x))
    return np.concatenate([pipeline.process(x).samples, pipeline.flush().samples])[-len(x) :, 0]


def synth(options: str, seconds: float = 40) -> Array:
    return rtecg.read(f"synth:{options}", fs=FS, duration=seconds).samples[:, 0]


def rms(x: Array) -> float:
    return float(np.sqrt(np.mean(x**2)))


def near(what: str, expected: Sequence[float], found: Sequence[float], **tolerance: float) -> Example:
    agree = np.allclose(found, expected, **{"rtol": 0, "atol": 0} | tolerance)
    return what, ", ".join(map("{:g}".format, expected)), ", ".join(map("{:.6g}".format, found)), agree


def matches(what: str, expected: Array, found: Array) -> Example:
    error = np.abs(found - expected).max()
    return f"{what}: largest difference", "under 1e-9", f"{error:.0e}", error < 1e-9


def fixed_examples() -> Iterator[Example]:
    x = np.random.default_rng(0).standard_normal(2000)
    ours = [filtered([f"bandpass:low=0.05,high=40,order={n},start=zero"], x, FS) for n in range(1, 9)]
    theirs = [
        signal.sosfilt(signal.butter(n, [0.05, 40], "band", fs=FS, output="sos"), x) for n in range(1, 9)
    ]
    yield matches("Butterworth band-pass of order 1 to 8 against SciPy", np.array(theirs), np.array(ours))
    (row,) = FilterReport.of(["highpass:5"], 360).design.sos
    yield near("`highpass:5` at 360 Hz: b0, a1, a2", [0.94016, -1.87673, 0.8839], row[[0, 4, 5]], atol=1e-5)
    for hz, b in (50, 0.64279), (60, 0.5):
        (row,) = FilterReport.of([f"notch:{hz}"], 360).design.sos
        yield near(f"`notch:{hz}` at 360 Hz: a, b", [0.91633, b], [row[5], -row[1] / row[0] / 2], atol=1e-5)
    taps = FilterReport.of(["notch:60,kind=fir"], 200).design.taps
    yield near(
        "`notch:60,kind=fir` at 200 Hz: b1/b0, 1/b0",
        [0.618, 2.618],
        [taps[1] / taps[0], 1 / taps[0]],
        atol=1e-4,
    )
    worst = -decibels(FilterReport.of(["fir:120"], 2000).design.response(np.arange(190, 1000), 2000)).max()
    yield "`fir:120` at 2000 Hz, from 190 Hz", "50 dB down", f"{worst:.1f} dB down", worst >= 50
    for chain in (
        "remez:pass=0.26,stop=226,rp=3",
        "highpass:0.26,order=1 remez:pass=226,stop=260,rp=3",
        "remez:pass=59;61,stop=59.9;60.1,rp=3",
    ):
        (check,) = FilterReport.of(chain.split(), 1000).checks()
        found = "{ripple:.2f} dB, {attenuation:.1f} dB; {taps} taps".format(**check)
        yield f"`{chain}` at 1000 Hz: ripple, attenuation", "3 dB, 40 dB", found, check["met"]


def reference_examples() -> Iterator[Example]:
    stored = np.load(ROOT / "tests/reference/lms.npz")
    band = filtered(["lowpass:25,start=zero", "highpass:1,start=zero"], stored["x"], 800)
    yield matches("`lowpass:25 highpass:1` at 800 Hz against Octave", stored["band"], band)
    for key, options in {
        "taps2": "taps=2,spacing=4",
        "taps4": "taps=4,spacing=4",
        "taps21": "taps=21",
        "taps201": "taps=201",
        "sign2": "taps=2,spacing=4,sign=true",
    }.items():
        y = filtered([f"lms:ref=1,{options}"], np.column_stack([stored["band"], stored["ref"]]), 800)
        left = np.abs(signal.zoom_fft(y[-1600:] * np.hanning(1600), [50.7, 51], 1, fs=800))[0] / 400
        yield matches(f"`lms` with `{options}` against Octave ({left:.2f} mV of hum left)", stored[key], y)
    y = filtered(["anf:50", "fir:120"], np.load(ROOT / "tests/reference/anf.npz")["x"], 2000)[8000:19000]
    primary = signal.find_peaks(y, height=0.8, distance=200)[0]
    secondary = signal.find_peaks(y, height=(0.4, 0.8), distance=100, prominence=0.2)[0]
    peaks = np.round([np.diff(primary).mean() / 2, y[primary].mean(), y[secondary].mean()], 3)
    yield near("`anf:50 fir:120` at 2000 Hz: ms between peaks, R, T", [400, 1.07, 0.55], peaks, rtol=0.03)


def published_comparison(data: Path) -> dict[str, tuple[float, float]]:
    """SNR in dB and mean squared error in mV^2, of the input and after each canceller."""

    def first_minute(record: str) -> Array:
        x = rtecg.read(data / f"{record}.hea", duration=60, channel=0).samples[:, 0]
        return signal.resample_poly(x - x.mean(), FS, 360)

    clean, motion = first_minute("mitdb/100"), first_minute("nstdb/em")
    hum = 0.05 * np.sin(2 * np.pi * 50 * np.arange(len(clean)) / FS)
    power = np.mean(clean**2)
    scale = np.roots(
        [np.mean(motion**2), 2 * np.mean(motion * hum), np.mean(hum**2) - power / 10**0.503]
    ).max()
    noise = hum + scale * motion
    x = np.column_stack([clean + noise, noise])
    errors = {spec: np.mean((filtered([spec], x, FS) - clean) ** 2) for spec in ("raw", LMS, RLS)}
    return {spec: (10 * np.log10(power / error), error) for spec, error in errors.items()}


def published_examples(data: Path) -> Iterator[Example]:
    results = published_comparison(data)
    for spec, least in (LMS, 17.82), (RLS, 23.21):
        snr, error = results[spec]
        what = f"`{spec}` from {results['raw'][0]:.2f} dB: SNR (mean squared error)"
        yield what, f"{least} dB", f"{snr:.2f} dB ({error:.2e} mV²)", snr >= least


def method_rows() -> Iterator[tuple[str, ...]]:
    """On a synthetic lead II at 60 bpm, whose R peaks are at 0.4 s past each second."""
    clean, middle = synth("bpm=60,variability=0"), slice(20 * FS, 30 * FS)
    noises = {
        "wander": synth("flat,wander=1"),
        "hum": synth("flat,hum=1,mains=50.2"),
        "muscle": synth("flat,noise=0.05"),
    }

    def beat(x: Array) -> Array:
        mean = x[middle].reshape(-1, FS).mean(axis=0)
        return mean - mean[160:170].mean()  # from the PQ level, over one cycle of 50 Hz

    for target, specs in METHODS.items():
        for spec in specs:
            y = filtered([spec], clean, FS)
            left = (filtered([spec], clean + noises[target], FS) - y)[middle]
            before, after = beat(clean), beat(y)
            yield (
                f"`{spec}`",
                target,
                f"{round(-decibels(rms(left) / rms(noises[target][middle])))}",
                f"{round(100 * (after.max() / before.max() - 1)):+d}",
                f"{round(1000 * (after - before)[245:255].mean()):+d}",
                f"{1000 * np.abs(after - before).max():.0f}",
                f"{rtecg.Pipeline([spec], fs=FS).delay:.3g}",
            )


def effects_figure() -> Figure:
    chains = [
        "baseline:0.5", "highpass:0.5", "highpass:5",
        "notch:50,width=10", "notch:50,kind=hamming,width=10", "notch:50,kind=fir",
        "fir:40", "lowpass:25 highpass:1", "lowpass:25,order=6 highpass:1,order=6",
    ]  # fmt: skip
    clean, shown = synth("bpm=60,variability=0"), slice(20 * FS, 21 * FS)
    page = Figure(figsize=(10, 6), layout="constrained")
    for chain, axes in zip(chains, page.subplots(3, 3, sharex=True, sharey=True).flat, strict=True):
        for x, colour in (clean, "darkgrey"), (filtered(chain.split(), clean, FS), "C0"):
            axes.plot(np.arange(FS) / FS, x[shown] - x[shown][160:170].mean(), colour, linewidth=1.2)
        axes.set_title(chain, fontsize="medium")
        axes.set(xlabel="s", ylabel="mV")
        axes.label_outer()
    return page


def cancellers_figure() -> Figure:
    stored = np.load(ROOT / "tests/reference/lms.npz")
    specs = [
        "raw",
        *(f"lms:50,taps={n},spacing={s}" for n, s in [(2, 4), (4, 4), (21, 1), (201, 1)]),
        "anf:50",
    ]
    page = Figure(figsize=(10, 4.5), layout="constrained")
    for spec, axes in zip(specs, page.subplots(2, 3, sharex=True, sharey=True).flat, strict=True):
        axes.plot(np.arange(2400, 4000) / 800, filtered([spec], stored["band"], 800)[2400:], linewidth=0.6)
        axes.set_title(spec, fontsize="medium")
        axes.set(xlabel="s", ylabel="mV")
        axes.label_outer()
    return page


def save(page: Figure, name: str) -> None:
    """With a palette, which makes the file a third of the size."""
    page.savefig(buffer := io.BytesIO(), format="png", dpi=90)
    (folder := ROOT / "docs/images").mkdir(exist_ok=True)
    Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(
        folder / name, optimize=True
    )


def with_table(text: str, heading: str, rows: Sequence[Sequence[str]]) -> str:
    """The page with new rows in the table whose first column is `heading`."""
    body = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    text, count = re.subn(rf"(?m)^(\| {heading} \|.*\n.*\n)(\|.*\n)*", lambda found: found[1] + body, text)
    if count != 1:
        sys.exit(f"docs/filters.md needs one table headed {heading!r}")
    return text


def main() -> int:
    if "RTECG_DATA" not in os.environ:
        sys.exit("set RTECG_DATA to the folder that holds mitdb and nstdb")
    warnings.simplefilter("ignore", rtecg.SignalWarning)  # the three-tap notch is shown for what it is
    examples = [*fixed_examples(), *reference_examples(), *published_examples(Path(os.environ["RTECG_DATA"]))]
    for what, expected, found, agree in examples:
        print(f"{'ok    ' if agree else 'MISSED'} {what}: {found}; expected {expected}")
    page = ROOT / "docs/filters.md"
    text = with_table(page.read_text("utf-8"), "Example", [example[:3] for example in examples])
    page.write_text(with_table(text, "Method", list(method_rows())), "utf-8")
    save(effects_figure(), "filter-effects.png")
    save(cancellers_figure(), "filter-cancellers.png")
    save(figure(FilterReport.of(["highpass:0.5", "notch:50", "lowpass:40"], FS)), "filter-design.png")
    return 0 if all(example[3] for example in examples) else 1


if __name__ == "__main__":
    sys.exit(main())
