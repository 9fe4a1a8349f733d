"""The table and the plots of a measured response."""

import numpy as np

from rtecg.bench import tones
from rtecg.bench.amplifier.estimate import Estimate
from rtecg.bench.amplifier.transfer import Model
from rtecg.bench.result import Curve, Plot, Result, Table, quantity
from rtecg.core.stream import Array


def add_model(result: Result, model: Model) -> None:
    result.details["model"] = {
        "gain": model.gain,
        "poles_hz": [[root.real, root.imag] for root in model.poles().tolist()],
        "zeros_hz": [[root.real, root.imag] for root in model.zeros().tolist()],
        "bilinear_fs": model.warp_fs,
    }
    rows = [
        [
            s.kind,
            str(s.order),
            f"{s.hz:.4g}",
            quantity(s.q, digits=3),
            _roots(s.poles()),
            _roots(np.array(s.zeros())),
        ]
        for s in sorted(model.sections, key=lambda s: s.hz)
    ]
    if rows:
        title = "Fitted transfer function" + (
            " (digital: each section is warped at its own frequency)" if model.warp_fs else ""
        )
        result.tables.append(
            Table(title, ["Section", "Order", "Hz", "Q", "Poles, s/2pi (Hz)", "Zeros"], rows)
        )


def _roots(roots: Array) -> str:
    texts = [
        f"{r.real:z.4g}" + (f" +-{r.imag:.4g}j" if r.imag else "") for r in roots.tolist() if r.imag >= 0
    ]
    return ", ".join(texts) or "-"


def add_points(result: Result, found: Estimate, gain: float, unit: str) -> None:
    points, model = found.usable, found.model
    hz = np.geomspace(points.hz[0] / 2, min(2 * points.hz[-1], 0.499 * result.setup["fs"]), 600)
    fitted, level = model.response(hz), 20 * np.log10(np.abs(points.gain))
    turns = np.unwrap(np.angle(fitted))
    turns -= 2 * np.pi * np.round(turns[np.abs(fitted).argmax()] / (2 * np.pi) - 0.01)
    phase = np.degrees(np.interp(points.hz, hz, turns) + np.angle(points.gain / model.response(points.hz)))
    result.details["points"] = [
        {"hz": f, "gain": abs(value), "phase_deg": degrees, "coherence": share, "error": error}
        for f, value, degrees, share, error in zip(
            points.hz, points.gain, phase, points.coherence, points.error, strict=True
        )
    ]
    corners = np.array(
        [at for key in ("low_corner_hz", "high_corner_hz") if (at := result.readings[key].value)]
    )
    magnitude = [
        Curve(hz, 20 * np.log10(np.abs(fitted) + 1e-300), "model", "faint"),
        Curve(points.hz, level, "measured", "dots"),
        Curve(corners, np.full(len(corners), tones.decibels(gain) - 3.01), "corners", "dots"),
    ]
    phases = [Curve(hz, np.degrees(turns), "model", "faint"), Curve(points.hz, phase, "measured", "dots")]
    off = level - 20 * np.log10(np.abs(model.response(points.hz)))
    noise = Curve(
        np.repeat(points.hz, 3),
        17.4 * np.outer(points.error, [-1, 1, np.nan]).ravel(),
        "noise, 2 sigma",
        "faint",
    )
    axis = "Frequency (Hz)"
    result.plots += [
        Plot(
            "Magnitude",
            axis,
            f"dB {unit}".strip(),
            magnitude,
            "x",
            (level.min() - 3, level.max() + 2),
            compared=True,
        ),
        Plot("Phase, without the pure delay", axis, "Degrees", phases, "x", compared=True),
        Plot("Measured less fitted magnitude", axis, "dB", [noise, Curve(points.hz, off, style="dots")], "x"),
        Plot(
            "Coherence",
            axis,
            "",
            [Curve(found.points.hz, found.points.coherence, style="dots")],
            "x",
            (0, 1.05),
        ),
    ]
