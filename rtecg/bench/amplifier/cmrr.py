"""Common-mode rejection, from a tone of known size on both inputs."""

import numpy as np

from rtecg.bench import tones
from rtecg.bench.amplifier.sizes import Size
from rtecg.bench.amplifier.tone import CERTAIN, Tone, locate, steady_part
from rtecg.bench.capture import Capture
from rtecg.bench.hum import near_mains
from rtecg.bench.result import Curve, Plot, Result, Table, quantity
from rtecg.core.errors import InputError
from rtecg.core.stream import Array

USUAL_S = 10.0
LABELS = {
    "cmrr_db": "CMRR",
    "frequency_hz": "Frequency",
    "common_mode": "Common-mode input",
    "amplitude": "Tone that came through",
}
_METHOD = (
    "A sine is fitted at the tone's frequency. CMRR = 20 log10(common-mode peak / peak that came through, "
    "referred to the input). The differential gain is the one that the source declares, or --gain; a filter "
    "at the tone's frequency therefore adds to the figure. If no tone stands out of the noise, the result "
    "is a lower bound."
)
_LOWEST_HZ = 2.0  # where a tone of unstated frequency is looked for


def measure(capture: Capture, common_mode: Size, frequency: float | None = None) -> Result:
    """The figures are those of the worst channel."""
    fs, info = capture.fs, capture.info
    columns = capture.live_columns(without=capture.reference(None))
    columns = [c for c in columns if info.units[c] == "mV"] or columns
    if info.units[columns[0]] != "mV":
        raise InputError(
            f"CMRR needs the differential gain, and the signal is in {info.units[columns[0]]}; "
            "give --gain, which 'rtecg bench sine --input SIZE' measures"
        )
    found = {c: _tone(capture.signal(c, 1.0), fs, frequency) for c in columns}
    sizes = {c: t.size_by_parts() if t.unsteadiness else t.amplitude for c, t in found.items()}
    worst = max(columns, key=lambda c: sizes[c])
    tone, size, error = found[worst], sizes[worst], found[worst].fit.uncertainty(found[worst].hz)
    result = capture.result("cmrr", "Common-mode rejection", LABELS, _METHOD, worst)
    for c in columns:
        result.flags += capture.clip_flags(c) + capture.gap_flags(c)

    if size >= CERTAIN * error:
        doubt = f"+-{max(tones.decibels(1 + 2 * error / size), 0.1):.1f} dB from noise"
        result.add(
            "cmrr_db", tones.decibels(common_mode.peak / size), "dB", doubt, error=8.686 * error / size
        )
        result.add("frequency_hz", tone.hz, "Hz", digits=5)
        result.add("amplitude", size, "mV", "peak, referred to the input", error=error)
        if tone.flattened() and not capture.clipped(worst):
            result.flags.append("the crests of the tone are clipped; lower the input")
        if len(tone.x) < len(capture.samples) or tone.unsteadiness > 0.05 * size:
            result.flags.append("the tone is not steady; look for dropped samples, or hum beating with it")
        if frequency is None and size < tones.rms(tone.fit.residual) and not near_mains(tone.hz):
            result.flags.append("the strongest line is weak, and may not be the tone; give --frequency")
        if frequency is None and (other := _rival(tone)):
            result.flags.append(
                f"there are lines at {tone.hz:.4g} and {other:.4g} Hz; name yours with --frequency"
            )
        if near_mains(tone.hz):
            result.notes.append(
                "hum from the room adds to a tone at this frequency; repeat with the generator off"
            )
    else:
        most = size + 3 * error
        result.add("cmrr_db", None, "dB", "a lower bound", above=tones.decibels(common_mode.peak / most))
        result.add("amplitude", None, "mV", "peak, referred to the input", below=most)
        result.flags.append("no tone stands out of the noise; check that the generator is on, or raise it")
    result.add("common_mode", common_mode.peak, "mV", "peak, as given", digits=5)

    each = {info.channels[c]: tones.decibels(common_mode.peak / sizes[c]) for c in columns}
    if len(each) > 1:
        rows = [[label, quantity(db, "dB")] for label, db in each.items()]
        result.tables.append(
            Table("Every channel (a lower bound where only noise is left)", ["Channel", "CMRR"], rows)
        )
    result.plots = _plots(tone, common_mode.peak)
    return result


def _tone(x: Array, fs: float, frequency: float | None) -> Tone:
    """Unlike a test sine, this one is expected at the mains frequency, and may be smaller than the wander."""
    rough = locate(x, fs, frequency) if frequency else tones.strongest(x, fs, min(_LOWEST_HZ, fs / 8))[0]
    return Tone.of(x[steady_part(x, fs, rough)], fs, rough)


def _rival(tone: Tone) -> float | None:
    """Another line that may be the generator's, where the strongest may be the room's hum."""
    hz, size = tones.strongest(tone.noise, tone.fit.fs, min(_LOWEST_HZ, tone.fit.fs / 8))
    stands_out = size > max(CERTAIN * tone.fit.uncertainty(hz), 0.03 * tone.amplitude)
    return hz if near_mains(tone.hz) and stands_out and abs(hz - tone.hz) > 1 else None


def _plots(tone: Tone, common_mode: float) -> list[Plot]:
    fs, x = tone.fit.fs, 1000 * (tone.x - tone.fit.baseline())
    shown = slice(0, max(round(6 * fs / tone.hz), 30))
    t = np.arange(len(x))[shown] / fs
    hz, size = tones.amplitudes(tone.x, fs, 2)
    level = 20 * np.log10(np.maximum(size / common_mode, 1e-12))
    curves = [
        Curve(t, x[shown], "samples", "faint"),
        Curve(t, 1000 * tone.fit.wave([0])[shown], "fitted tone"),
    ]
    extent = float(np.median(level)) - 20, float(level.max()) + 10
    return [
        Plot("What came through, referred to the input", "Time (s)", "uV", curves),
        Plot(
            "Spectrum",
            "Frequency (Hz)",
            "dB relative to the common-mode input",
            [Curve(hz, level)],
            y_range=extent,
        ),
    ]
