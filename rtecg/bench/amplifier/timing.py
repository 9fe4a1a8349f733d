"""The true sample rate, and how samples reach the host."""

from itertools import pairwise

import numpy as np

from rtecg.bench.capture import Capture, runs
from rtecg.bench.result import Curve, Plot, Result, Table
from rtecg.core.errors import InputError
from rtecg.core.stream import Array
from rtecg.engine.clock import line_under

USUAL_S = 60.0
LABELS = {
    "measured_fs": "True sample rate",
    "ppm": "Clock error",
    "ppm_uncertainty": "Clock uncertainty",
    "jitter_ms": "Delivery jitter",
    "jitter_p99_ms": "Lateness, 99th percentile",
    "jitter_max_ms": "Lateness, worst",
    "interval_ms": "Time between deliveries",
    "longest_interval_ms": "Longest silence",
    "burst_samples": "Burst size",
    "largest_burst_samples": "Largest burst",
    "lost_samples": "Lost samples",
    "lost_frames": "Lost frames",
    "corrupt_frames": "Corrupt frames",
    "gaps": "Gaps",
}
_METHOD = (
    "A sample can arrive late but never early, so the rate is the slope of the line that lies under all "
    "arrival times and closest to them. It is relative to this computer's monotonic clock, which is itself "
    "good to some tens of ppm. Lateness is the height above that line of the newest sample of each "
    "delivery, and jitter is its standard deviation. Neither includes the link's constant delay."
)
_SHORTEST_S, _FEWEST_DELIVERIES = 1.5, 6
_DOUBTFUL_PPM = 100.0
_FEW_SLIPS, _COARSE_PPM = 3, 20.0
_LISTED_GAPS = 10
_GUESSED = ("restart", "overflow")  # the length of such a gap comes from the host's clock


def measure(capture: Capture) -> Result:
    if not len(capture.samples):
        raise InputError("the capture is too short: it holds no sample; give a longer one")
    result = capture.result("timing", "Timing", LABELS, _METHOD, 0)
    result.setup["channel"] = ", ".join(capture.info.channels[:8]) + ", ..." * (capture.info.width > 8)
    if capture.live:
        _add_clock(result, capture)
    else:
        result.add("ppm", None, "ppm", "needs a live source")
        result.notes.append(
            "this source has no arrival times, so only its gaps are counted; for the rate and jitter, "
            "give the device"
        )
    _add_losses(result, capture)
    return result


def _add_clock(result: Result, capture: Capture) -> None:
    starts, ends, moments = np.array(capture.arrivals).T
    last = np.flatnonzero(np.diff(moments, append=np.inf) > 0)  # one read may bring several chunks
    bursts = np.diff(np.cumsum(ends - starts)[last], prepend=0)
    index, t = ends[last] - 1, moments[last] - moments[0]

    cuts = np.searchsorted(index, sorted(at for at, reason in capture.breaks.items() if reason in _GUESSED))
    first, end = max(pairwise([0, *cuts, len(t)]), key=lambda pair: pair[1] - pair[0])
    span = t[end - 1] - t[first]
    if span < _SHORTEST_S or end - first < _FEWEST_DELIVERIES:
        raise InputError(
            f"the capture is too short: {end - first} deliveries in {span:.2g} s; give 10 s or more"
        )
    if len(cuts):
        result.flags.append(
            "the device restarted or overflowed, so the loss is an estimate, "
            f"and the rate rests on {span:.3g} s"
        )
    used = slice(first, end)
    (i0, t0), period = line_under(list(zip(index[used].tolist(), t[used].tolist(), strict=True)))
    late = t - t0 - (index - i0) * period
    # If the line is right, the earliest arrival of every part of the capture lies on it.
    floors = [part.min() for part in np.array_split(late[used], _FEWEST_DELIVERIES)]
    doubt = max(4e6 * max(floors) / span, 1.0)
    if np.median(bursts) > 1 and abs(1 / period - capture.fs) * span < _FEW_SLIPS:
        tilt, reach = _middle_tilt(index[used], late[used], period)
        if 1e6 * reach / period > _COARSE_PPM:
            period, doubt = period + tilt, 1e6 * reach / period
    ppm = 1e6 * (1 / (period * capture.fs) - 1)
    result.add(
        "measured_fs",
        1 / period,
        "Hz",
        f"declared: {capture.fs:.7g} Hz",
        digits=8,
        error=1e-6 * doubt / period,
    )
    result.add("ppm", ppm, "ppm", "fast" if ppm > 0 else "slow", error=doubt)
    result.add("ppm_uncertainty", doubt, "ppm", f"over {span:.3g} s")
    if doubt > max(_DOUBTFUL_PPM, 0.05 * abs(ppm)):
        result.flags.append(
            f"the clock error is known only to {doubt:.0f} ppm: the capture is too short, the rate is "
            "unsteady, or samples were lost unseen"
        )
    ms, intervals = 1000 * late[used], 1000 * np.diff(t)
    result.add("jitter_ms", ms.std(), "ms", "RMS", digits=3)
    result.add("jitter_p99_ms", np.percentile(ms, 99), "ms", digits=3)
    result.add("jitter_max_ms", ms.max(), "ms", digits=3)
    result.add("interval_ms", np.median(intervals), "ms", "median", digits=3)
    result.add("longest_interval_ms", intervals.max(), "ms")
    result.add("burst_samples", np.median(bursts), "samples", "median")
    result.add("largest_burst_samples", int(bursts.max()), "samples")
    ahead = 1000 * ((index - i0) / capture.fs - (t - t0))
    fitted = 1000 * (index - i0) * (1 / capture.fs - period)
    result.plots += [
        Plot(
            "How far the device's clock is ahead of the host's",
            "Time (s)",
            "ms",
            [
                Curve(t, ahead - fitted[0], "arrivals", "faint"),
                Curve(t, fitted - fitted[0], f"{ppm:+.1f} ppm"),
            ],
        ),
        Plot("Lateness of each delivery", "Time (s)", "ms", [Curve(t[used], ms)]),
        Plot("Time between deliveries", "ms", "Deliveries", [_histogram(intervals)], "y"),
        Plot("Burst size", "Time (s)", "Samples", [Curve(t, bursts)], y_range=(0, 1.1 * bursts.max())),
    ]


def _middle_tilt(index: Array, late: Array, period: float) -> tuple[float, float]:
    """The middle and the half-width of the changes to `period` that the arrivals allow.

    A link that delivers on the host's timer hides the device's clock until a burst is a sample longer or
    shorter. Any line will then do that keeps the punctual arrivals within one sample period.
    """
    parts = np.array_split(np.arange(len(late)), min(len(late), 30))
    punctual = np.array([part[late[part].argmin()] for part in parts])
    punctual = punctual[late[punctual] < 1.25 * period]
    tilts = np.linspace(-_FEW_SLIPS, _FEW_SLIPS, 601) * period / np.ptp(index)
    spread = np.ptp(late[punctual] - tilts[:, None] * index[punctual], axis=1)
    allowed = tilts[spread <= max(period, spread.min()) + 0.05 * period]
    return float(allowed.mean()), float(np.ptp(allowed) / 2)


def _histogram(values: Array) -> Curve:
    counts, edges = np.histogram(values, 80, (0, 1.05 * values.max()))
    return Curve(((edges[1:] + edges[:-1]) / 2)[counts > 0], counts[counts > 0], style="dots")


def _add_losses(result: Result, capture: Capture) -> None:
    missing = np.isnan(capture.samples).sum(axis=1) == capture.info.width
    gaps = [
        {"t": start / capture.fs, "length": end - start, "reason": capture.breaks.get(start, "missing")}
        for start, end in runs(missing).tolist()
    ]
    result.add("lost_samples", int(missing.sum()), "", f"of {len(missing)}")
    if capture.lost_frames is not None:
        result.add("lost_frames", capture.lost_frames, "", "with the corrupt ones")
        result.add("corrupt_frames", capture.corrupt_frames, "", "stretches of damaged bytes")
        result.notes.append(
            "loss counts are exact only if the protocol numbers its frames; ascii and spikerbox do not"
        )
    result.add("gaps", len(gaps))
    result.details["gap_list"] = gaps
    if gaps:
        rows = [[f"{gap['t']:.3f}", str(gap["length"]), gap["reason"]] for gap in gaps[:_LISTED_GAPS]]
        title = "Gaps" if len(gaps) <= _LISTED_GAPS else f"The first {_LISTED_GAPS} gaps"
        result.tables.append(Table(title, ["At (s)", "Samples", "Reason"], rows))
    if gaps or not result.plots:
        t = np.arange(len(missing)) / capture.fs
        result.plots.append(
            Plot("Samples lost so far", "Time (s)", "Samples", [Curve(t, np.cumsum(missing))])
        )
