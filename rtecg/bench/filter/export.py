"""A filter as a C header in the layout of CMSIS-DSP."""

import re

import numpy as np

from rtecg.bench.filter.fixed_point import FixedPoint, float_fault
from rtecg.bench.filter.report import FilterReport
from rtecg.core.errors import InputError, warn
from rtecg.core.stream import Array

_MAX_SECTIONS, _MAX_TAPS = 255, 65_535  # CMSIS-DSP counts them in 8 and 16 bits
_MAX_Q15_SECTIONS = 127  # that count is signed

_OPENING = """\
/* {title}
 * Written by rtecg design, in the layout of CMSIS-DSP. The coefficients fit this sample rate only.
 * From zeroed state they give the output of the stages with start=zero. */
#ifndef {NAME}_FILTER_H
#define {NAME}_FILTER_H

{types}

#define {NAME}_FS {fs!r}
#define {NAME}_DELAY_SAMPLES {lag}
"""
_FLOAT_TYPES = """\
#ifndef {NAME}_REAL
#define {NAME}_REAL float /* define it as double for the _f64 functions */
#endif"""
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
_FIXED_TYPES = """\
#include <stdint.h> /* {q}_t is {type} */

/* No input up to this size can overflow. Dropping the low bits adds {noise:.3g} LSB RMS of noise,
 * on an offset of {offset:z.3g} LSB. */
#define {NAME}_LARGEST_INPUT {largest}"""
_FIXED_SECTIONS = """
/* {order} for each section, divided by 2 to the power of the post-shift.
 * The signs of a1 and a2 are the opposite of SciPy's:
 *   y[n] = (b0 x[n] + b1 x[n-1] + b2 x[n-2] + a1 y[n-1] + a2 y[n-2]) >> ({bits} - {NAME}_POST_SHIFT)
 * arm_biquad_cascade_df1_init_{q}(&filter, {NAME}_NUM_STAGES, {name}_biquad_coeffs, state,
 *                                 {NAME}_POST_SHIFT);
 * with 4 * {NAME}_NUM_STAGES values of state. */
#define {NAME}_NUM_STAGES {count}
#define {NAME}_POST_SHIFT {shift}
static const {type} {name}_biquad_coeffs[{across} * {NAME}_NUM_STAGES] = {{
{rows}
}};
"""
_FIXED_TAPS = """
/* Reversed in time: the first weighs the oldest sample. Run it after any sections.
 * arm_fir_init_{q}(&filter, {NAME}_NUM_TAPS, {name}_fir_coeffs, state, block_size);
 * with {NAME}_NUM_TAPS + block_size values of state. Unless {NAME}_FIR_SHIFT is 0, shift the output
 * left by it, with arm_shift_{q}. */
#define {NAME}_NUM_TAPS {count}
#define {NAME}_FIR_SHIFT {shift}
static const {type} {name}_fir_coeffs[{NAME}_NUM_TAPS] = {{
{rows}
}};
"""


def c_header(report: FilterReport, stem: str, fixed: FixedPoint | None = None) -> str:
    """Its names begin with `stem`, made into a C identifier."""
    name = re.sub(r"[^a-z0-9]", "_", stem.lower())
    name = name if name[:1].isalpha() else f"filter_{name}"
    names = {"name": name, "NAME": name.upper()}
    title = re.sub(r"[^ -)+-~]", "_", report.title)[:300]  # no star, so nothing can end the comment
    types, arrays = _whole_numbers(fixed, names) if fixed else _floats(report, names)
    opening = _OPENING.format(title=title, fs=report.fs, lag=report.lag, types=types, **names)
    return opening + arrays + "\n#endif\n"


def _floats(report: FilterReport, names: dict[str, str]) -> tuple[str, str]:
    sos, taps, text = report.design.sos, report.design.taps, ""
    _check_counts(len(sos), len(taps), _MAX_SECTIONS)
    if len(sos):
        if fault := float_fault(report):
            warn(f"rounded to float, {fault}; define {names['NAME']}_REAL as double")
        text += _SECTIONS.format(count=len(sos), rows=_rows(np.hstack([sos[:, :3], -sos[:, 4:]]), 5), **names)
    if len(taps):
        text += _TAPS.format(count=len(taps), rows=_rows(taps[::-1], 4), **names)
    return _FLOAT_TYPES.format(**names), text


def _whole_numbers(fixed: FixedPoint, names: dict[str, str]) -> tuple[str, str]:
    sections, taps, order, text = fixed.sections, fixed.taps, "b0, b1, b2, a1, a2", ""
    if fixed.format == "q15":  # its functions take coefficients in pairs
        sections, order = np.insert(sections, 1, 0, axis=1), "b0, 0, b1, b2, a1, a2"
        taps = np.pad(taps, (0, max(4 - len(taps), len(taps) % 2))) if len(taps) else taps
    _check_counts(len(sections), len(taps), _MAX_Q15_SECTIONS if fixed.format == "q15" else _MAX_SECTIONS)
    words = names | {"q": fixed.format, "type": f"int{fixed.bits + 1}_t", "bits": str(fixed.bits)}
    if len(sections):
        count, across = sections.shape
        text += _FIXED_SECTIONS.format(
            count=count,
            across=across,
            order=order,
            shift=fixed.post_shift,
            rows=_rows(sections, across),
            **words,
        )
    if len(taps):
        text += _FIXED_TAPS.format(count=len(taps), shift=fixed.fir_shift, rows=_rows(taps[::-1], 8), **words)
    offset, noise = fixed.errors[:2]
    return _FIXED_TYPES.format(largest=fixed.largest_input, noise=noise, offset=offset, **words), text


def _check_counts(sections: int, taps: int, most_sections: int) -> None:
    if sections > most_sections or taps > _MAX_TAPS:
        raise InputError(
            f"CMSIS-DSP takes {most_sections} sections and {_MAX_TAPS:,} taps at most, not {sections} and "
            f"{taps:,}; design for a lower rate, or export JSON"
        )


def _rows(numbers: Array, across: int) -> str:
    words = [f"{value + 0!r}," for value in numbers.ravel().tolist()]
    return "\n".join("    " + " ".join(words[i : i + across]) for i in range(0, len(words), across))
