"""A filter as a C header in the layout of CMSIS-DSP."""

import re

import numpy as np

from rtecg.bench.filter.report import FilterReport
from rtecg.core.errors import InputError, warn
from rtecg.core.stream import Array
from rtecg.filters.linear import Design

_MAX_SECTIONS, _MAX_TAPS = 255, 65_535  # CMSIS-DSP counts them in 8 and 16 bits
_SINGLE_TOLERANCE = 0.01  # of the nominal gain

_OPENING = """\
/* {title}
 * Written by rtecg design, in the layout of CMSIS-DSP. The coefficients fit this sample rate only.
 * From zeroed state they give the output of the stages with start=zero. */
#ifndef {NAME}_FILTER_H
#define {NAME}_FILTER_H

#ifndef {NAME}_REAL
#define {NAME}_REAL float /* define it as double for the _f64 functions */
#endif

#define {NAME}_FS {fs!r}
#define {NAME}_DELAY_SAMPLES {lag}
"""
_SECTIONS = """
/* b0, b1, b2, a1, a2 for each section. The signs of a1 and a2 are the opposite of SciPy's:
 *   y[n] = b0 x[n] + b1 x[n-1] + b2 x[n-2] + a1 y[n-1] + a2 y[n-2]
 * arm_biquad_cascade_df2T_init_f32(&filter, {NAME}_NUM_STAGES, {name}_biquad_coeffs, state);
 * with 2 * {NAME}_NUM_STAGES values of state. */
#define {NAME}_NUM_STAGES {count}
static const {NAME}_REAL {name}_biquad_coeffs[5 * {NAME}_NUM_STAGES] = {{
{rows}
}};
"""
_TAPS = """
/* Reversed in time: the first weighs the oldest sample.
 * arm_fir_init_f32(&filter, {NAME}_NUM_TAPS, {name}_fir_coeffs, state, block_size);
 * with {NAME}_NUM_TAPS + block_size - 1 values of state. */
#define {NAME}_NUM_TAPS {count}
static const {NAME}_REAL {name}_fir_coeffs[{NAME}_NUM_TAPS] = {{
{rows}
}};
"""


def c_header(report: FilterReport, stem: str) -> str:
    """Its names begin with `stem`, made into a C identifier."""
    sos, taps = report.design.sos, report.design.taps
    if len(sos) > _MAX_SECTIONS or len(taps) > _MAX_TAPS:
        raise InputError(
            f"CMSIS-DSP takes {_MAX_SECTIONS} sections and {_MAX_TAPS:,} taps at most, not {len(sos)} and "
            f"{len(taps):,}; design for a lower rate, or export JSON"
        )
    name = re.sub(r"[^a-z0-9]", "_", stem.lower())
    name = name if name[:1].isalpha() else f"filter_{name}"
    names = {"name": name, "NAME": name.upper()}
    title = re.sub(r"[^ -)+-~]", "_", report.title)[:300]  # no star, so nothing can end the comment
    text = _OPENING.format(title=title, fs=report.fs, lag=report.lag, **names)
    if len(sos):
        _check_single_precision(report, names["NAME"])
        text += _SECTIONS.format(count=len(sos), rows=_rows(np.hstack([sos[:, :3], -sos[:, 4:]]), 5), **names)
    if len(taps):
        text += _TAPS.format(count=len(taps), rows=_rows(taps[::-1], 4), **names)
    return text + "\n#endif\n"


def _rows(numbers: Array, across: int) -> str:
    words = [f"{value + 0.0!r}," for value in numbers.ravel().tolist()]
    return "\n".join("    " + " ".join(words[i : i + across]) for i in range(0, len(words), across))


def _check_single_precision(report: FilterReport, prefix: str) -> None:
    hz, exact = report.magnitude[0], Design(sos=report.design.sos)
    rounded = Design(sos=exact.sos.astype(np.float32).astype(float))
    with np.errstate(all="ignore"):
        change = np.abs(rounded.response(hz, report.fs) - exact.response(hz, report.fs)).max()
    if np.abs(rounded.poles).max(initial=0) >= 1:
        warn(f"rounded to float, this filter is unstable; define {prefix}_REAL as double")
    elif not change <= _SINGLE_TOLERANCE * report.nominal_gain:
        share = change / report.nominal_gain
        warn(f"rounded to float, the response moves by {share:.0%}; define {prefix}_REAL as double")
