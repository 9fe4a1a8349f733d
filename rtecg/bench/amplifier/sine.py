"""Distortion, effective bits, gain and crosstalk, from one sine."""

import math

import numpy as np

from rtecg.bench import tones
from rtecg.bench.amplifier.sizes import Size, gain_unit
from rtecg.bench.amplifier.tone import CERTAIN, HIGHEST_HARMONIC, Tone, locate, steady_part
from rtecg.bench.capture import Capture, bridged
from rtecg.bench.hum import near_mains
from rtecg.bench.result import Curve, Plot, Result, Table, quantity
from rtecg.bench.tones import decibels
from rtecg.core.errors import InputError

USUAL_S = 10.0
LABELS = {
    "frequency_hz": "Frequency",
    "amplitude": "Amplitude",
    "offset": "Offset",
    "gain": "Gain",
    "sinad_db": "SINAD",
    "snr_db": "SNR",
    "thd_db": "THD",
    "sfdr_db": "SFDR",
    "enob": "Effective bits",
    "full_scale": "Full scale",
    "clipped": "Clipped",
    "crosstalk_db": "Crosstalk",
}
_METHOD = (
    "Amplitude, phase, offset and frequency are fitted by least squares, as in IEEE 1057, together with "
    "harmonics 2 to 10 where sampling folds them, hum and drift. NAD is the RMS of all but the sine and the "
    "offset. SINAD = 20 log10(RMS of the sine / NAD), and effective bits = log2(full scale / (NAD sqrt 12)). "
    "SNR leaves out the harmonics, the hum and the drift. THD and SFDR are relative to the tone. The "
    "generator's own noise and distortion are in every figure."
)
_NOTABLE = 0.25  # of the power of noise and distortion


def measure(
    capture: Capture,
    full_scale: Size | None = None,
    input: Size | None = None,
    frequency: float | None = None,
    reference: str | None = None,
) -> Result:
    fs, source = capture.fs, capture.reference(reference)
    column, hz = _driven(capture, capture.live_columns(without=source), frequency)
    part = steady_part(capture.samples[:, column], fs, hz)
    tone = Tone.of(capture.samples[part, column], fs, hz)
    _require_tone(tone, frequency)

    result = capture.result("sine", "Sine test", LABELS, _METHOD, column)
    unit, size, nad = capture.info.units[column], tone.amplitude, tones.rms(tone.rest())
    clipping = capture.clip_flags(column)
    if not clipping and tone.flattened():
        clipping = ["the crests of the tone are clipped; lower the input or the gain"]
    result.flags += clipping + capture.gap_flags(column)
    if len(tone.x) < len(capture.samples):
        result.flags.append(
            f"the tone is steady only from {part.start / fs:.3g} to {part.stop / fs:.3g} s; "
            "the rest is left out"
        )
    if unsteady := tone.unsteadiness:
        result.flags.append(
            "the tone is not steady, which counts as noise: its size or phase changes by "
            f"{141 * unsteady / size:.2g} %; look for dropped samples, unmarked gaps or a drifting generator"
        )
        size = tone.size_by_parts()
    result.add("frequency_hz", tone.hz, "Hz", "by the recorder's clock", digits=7)
    result.add("amplitude", size, unit, "peak", digits=5)
    result.add("offset", tone.fit.trend[0], unit, error=0.01 * size)
    if clipping and (input or source is not None):
        result.add("gain", None, remark="not known from a clipped tone")
    elif input:
        result.add(
            "gain", size / input.peak, gain_unit(unit), f"for {quantity(input.peak, 'mV')} peak", digits=5
        )
    elif source is not None:
        _add_gain_from(result, capture, source, part, tone)
    result.add("sinad_db", decibels(size / math.sqrt(2) / (nad or 1e-300)), "dB")
    result.add(
        "snr_db",
        -decibels(math.sqrt(2) * tones.rms(tone.noise) / size),
        "dB",
        "without harmonics, hum and drift",
    )
    _add_distortion(result, tone, size)
    span = _full_scale(result, capture, column, full_scale)
    bits = math.log2(span / (nad * math.sqrt(12))) if span and nad else None
    result.add("enob", bits, "bits", "" if span else "needs --full-scale")
    if span:
        result.add(
            "full_scale",
            span,
            unit,
            f"peak to peak; the tone is at {decibels(2 * size / span):z.1f} dBFS",
            digits=6,
        )
    result.add("clipped", bool(clipping))
    _add_crosstalk(
        result, capture, [c for c in range(capture.info.width) if c not in (column, source)], part, tone
    )
    _explain(result, tone, nad, frequency)
    result.plots = plots(tone, unit)
    return result


def _driven(capture: Capture, columns: list[int], frequency: float | None) -> tuple[int, float]:
    """The first channel whose tone is about as large as any, and the tone's rough frequency."""
    columns = [c for c in columns if capture.info.units[c] == capture.info.units[columns[0]]]
    found = {c: locate(capture.signal(c), capture.fs, frequency) for c in columns}
    sizes = {c: tones.fit(capture.signal(c), capture.fs, [hz], 1).sizes[0] for c, hz in found.items()}
    column = next(c for c in columns if sizes[c] >= 0.8 * max(sizes.values()))
    return column, found[column]


def _require_tone(tone: Tone, frequency: float | None) -> None:
    size = tone.size_by_parts() if tone.unsteadiness else tone.amplitude
    own = [not near_mains(k * tone.hz) for k in tone.harmonics]
    others = np.nanvar(tone.noise) + (tone.harmonic_sizes[own] ** 2).sum() / 2
    if size < CERTAIN * tone.fit.uncertainty(tone.hz):
        where = f" near {frequency:g} Hz" if frequency else ""
        raise InputError(f"no steady tone stands out of the noise{where}; check the generator and the wiring")
    if frequency is None and size**2 / 2 < others:
        raise InputError(
            f"no steady tone: the strongest line, at {tone.hz:.4g} Hz, holds under half of the power; "
            "feed one sine without gaps, or name a weak one with --frequency"
        )


def _add_gain_from(result: Result, capture: Capture, source: int, part: slice, tone: Tone) -> None:
    label, given = (
        capture.info.channels[source],
        tones.fit(capture.signal(source)[part], capture.fs, [tone.hz], 1),
    )
    if given.sizes[0] < 100 * given.uncertainty(tone.hz) or capture.clipped(source):
        result.add("gain", None, remark=f"the tone on {label!r} is too weak, or clipped")
    else:
        unit = gain_unit(result.setup["unit"], capture.info.units[source])
        result.add("gain", tone.amplitude / given.sizes[0], unit, f"against {label!r}", digits=5)


def _add_distortion(result: Result, tone: Tone, size: float) -> None:
    fs, sizes = tone.fit.fs, tone.harmonic_sizes
    seen = [tones.folded(k * tone.hz, fs) for k in tone.harmonics]
    floor = tones.rms(tone.fit.residual) * math.sqrt(4 / np.isfinite(tone.x).sum())  # what noise gives a line
    strong = [i for i in range(len(sizes)) if sizes[i] > 3 * floor]
    remark = f"harmonics 2-{HIGHEST_HARMONIC}" + (
        "" if strong else "; all are lost in the noise, so it is at most this"
    )
    total = float(np.linalg.norm(sizes))
    thd, error = (decibels(total / size), 8.686 * floor / (total or 1.0)) if len(sizes) else (None, 0.0)
    result.add("thd_db", thd, "dB", remark, error=error)
    spurs = [
        (tones.folded(hz, fs), each) for hz, each in zip(tone.fit.hz[1:], tone.fit.sizes[1:], strict=True)
    ]
    hz, spur = max([*spurs, tones.strongest(tone.fit.residual, fs)], key=lambda line: line[1])
    result.add(
        "sfdr_db",
        -decibels(spur / size),
        "dB",
        f"the largest spur is at {hz:.5g} Hz",
        error=8.686 * floor / (spur or 1.0),
    )
    lines = [(k, seen[i], decibels(sizes[i] / size)) for i, k in enumerate(tone.harmonics)]
    result.details["harmonics"] = [{"harmonic": k, "seen_at_hz": hz, "dbc": level} for k, hz, level in lines]
    if strong:
        rows = [[str(k), f"{hz:.5g}", f"{level:.1f}"] for k, hz, level in (lines[i] for i in strong)]
        result.tables.append(Table("Harmonics above the noise", ["Harmonic", "Seen at (Hz)", "dBc"], rows))
    if hidden := [k for k in range(2, HIGHEST_HARMONIC + 1) if k not in tone.harmonics]:
        (result.flags if hidden[0] <= 3 else result.notes).append(
            f"harmonic(s) {', '.join(map(str, hidden))} fold onto the tone, "
            "another harmonic or an end of the "
            "spectrum, and are not counted apart; choose a frequency that does not divide the sample rate"
        )
    for i in strong:
        if near_mains(seen[i], 0.2) and tone.harmonics[i] > 3 and sizes[i] ** 2 > _NOTABLE * (sizes**2).sum():
            result.flags.append(
                f"harmonic {tone.harmonics[i]} lies on the mains, so THD may be hum; move the tone"
            )


def _full_scale(result: Result, capture: Capture, column: int, given: Size | None) -> float | None:
    """A bare number may be in mV or in the source's own values: it is the tighter that holds the signal."""
    unit, x = capture.info.units[column], capture.samples[:, column]
    if given is None:  # a file's range need not be the converter's
        return float(np.ptp(capture.info.rails[column])) if capture.live and capture.info.rails else None
    if given.kind not in ("", "pp", "p-p"):
        raise InputError("--full-scale is the converter's whole range; give it peak to peak")
    if given.is_voltage and unit != "mV":
        raise InputError(f"the signal is in {unit}, so --full-scale cannot be a voltage; give a bare number")
    scale = 1.0 if capture.scale is None or given.is_voltage else abs(float(capture.scale[column]))
    extent = np.nanmax(x) - np.nanmin(x)
    fitting = [span for span in (given.value, given.value * scale) if extent <= 1.1 * span]
    if not fitting:
        raise InputError(
            f"the signal spans {extent:.4g} {unit}, more than a full scale of {given.value:g}; "
            f"give the converter's whole range, peak to peak, in {unit}"
        )
    if min(fitting) != given.value:
        result.notes.append(
            f"--full-scale {given.value:g} is taken in the source's own values, before unit and gain"
        )
    return min(fitting)


def _add_crosstalk(result: Result, capture: Capture, others: list[int], part: slice, tone: Tone) -> None:
    levels, rows = {}, []
    for c in others:
        x, label = capture.samples[part, c], capture.info.channels[c]
        if capture.info.units[c] != result.setup["unit"] or np.isnan(x).mean() > 0.5 or np.nanstd(x) == 0:
            continue
        leak = tones.fit(x, capture.fs, tone.fit.hz.tolist(), 1)
        floor = 4 * leak.uncertainty(tone.hz)
        levels[label] = decibels(max(leak.sizes[0], floor) / tone.amplitude), bool(leak.sizes[0] > floor)
        rows.append([label, ("" if levels[label][1] else "< ") + quantity(levels[label][0], "dB")])
    result.details["crosstalk"] = [
        {"channel": c, "db": db, "above_noise": seen} for c, (db, seen) in levels.items()
    ]
    if levels:
        worst = max(levels, key=lambda label: levels[label][0])
        level, seen = levels[worst]
        remark = f"into {worst!r}" + ("; is it driven too?" if level > -6 else "")
        result.add("crosstalk_db", level if seen else None, "dB", remark, below=None if seen else level)
    if len(levels) > 1:
        result.tables.append(Table("Crosstalk", ["Into", "Level"], rows))


def _explain(result: Result, tone: Tone, nad: float, frequency: float | None) -> None:
    """Say so if the figures are set by the room and not by the amplifier."""
    hum, drift = float((tone.fit.sizes[tone.hum] ** 2).sum() / 2), float(tone.drift.var())
    if nad > 1e-7 * tone.amplitude and hum > _NOTABLE * nad**2:
        result.flags.append(
            f"hum at {tone.fit.hz[tone.hum[0]]:.4g} Hz is {min(hum / nad**2, 1):.0%} of the noise and "
            "distortion, "
            "and lowers SINAD, SFDR and the effective bits; shield the wiring"
        )
    if nad > 1e-7 * tone.amplitude and drift > _NOTABLE * nad**2:
        result.flags.append(
            f"baseline drift is {min(drift / nad**2, 1):.0%} of the noise and distortion, "
            "and lowers SINAD and "
            "the effective bits; let the amplifier settle"
        )
    if frequency is None and near_mains(tone.hz):
        result.flags.append(
            "the tone is at the mains frequency, and may be hum; if it is yours, give --frequency"
        )


def plots(tone: Tone, unit: str) -> list[Plot]:
    fs, x, rest = tone.fit.fs, tone.x, tone.rest()
    t, shown = np.arange(len(x)) / fs, slice(0, max(round(3 * fs / tone.hz), 30))
    fine = np.linspace(0, t[shown][-1], 1500)
    turns = 2 * np.pi * tone.hz * (np.r_[fine, t] - t[-1] / 2) + np.angle(tone.fit.phasors[0])
    sine = tone.amplitude * np.cos(turns[: len(fine)]) + tone.fit.baseline()[shown].mean()
    # The tone is drawn as a line of its own, so that the window's skirts hide nothing beside it.
    hz, size = tones.amplitudes(bridged(rest), fs)
    size[np.abs(hz - tone.hz).argmin()] = tone.amplitude
    level = 20 * np.log10(np.maximum(size / tone.amplitude, 1e-10))
    seen = np.array([tones.folded(k * tone.hz, fs) for k in tone.harmonics])
    marks = 20 * np.log10(np.maximum(tone.harmonic_sizes / tone.amplitude, 1e-10))
    every = np.linspace(0, len(x) - 1, min(len(x), 2000)).astype(int)
    phase = np.degrees(turns[len(fine) :][every] + np.pi / 2) % 360
    return [
        Plot(
            "The first cycles",
            "Time (s)",
            unit,
            [Curve(fine, sine, "fit", "faint"), Curve(t[shown], x[shown], "samples", "dots")],
        ),
        Plot(
            "Spectrum",
            "Frequency (Hz)",
            "dB relative to the tone",
            [Curve(hz[1:], level[1:]), Curve(seen, marks, "harmonics", "dots")],
            "x" if tone.hz < fs / 100 else "",
            y_range=(float(np.median(level)) - 20, max(float(level.max()), 0) + 5),
        ),
        Plot("Noise and distortion over time", "Time (s)", unit, [Curve(t, rest)]),
        Plot(
            "Noise and distortion over one cycle",
            "Phase of the sine (degrees)",
            unit,
            [Curve(phase, rest[every], style="dots")],
        ),
    ]
