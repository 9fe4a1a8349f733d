import json
import subprocess

import numpy as np
import pytest
from pytest import approx

import rtecg
from rtecg.bench.filter.fixed_point import FixedPoint
from rtecg.bench.filter.plot import figure
from rtecg.bench.filter.report import FilterReport
from tests.cli.test_design import design
from tests.helpers import need_program, synth, through

# The arithmetic that CMSIS-DSP documents: exact sums in 64 bits, whose low bits are dropped.
PROGRAM = """
#include <stdio.h>
#include <string.h>
#include "ecg.h"
int main(void) {
    long long x;
    while (scanf("%lld", &x) == 1) {
#ifdef ECG_NUM_STAGES
        static WORD state[ECG_NUM_STAGES][4];
        for (int k = 0; k < ECG_NUM_STAGES; k++) {
            const int pad = BITS == 15;
            const WORD *c = ecg_biquad_coeffs + (5 + pad) * k;
            long long sum = c[0] * x;
            if (pad && c[1]) return 1;
            for (int i = 0; i < 4; i++) sum += (long long) c[1 + pad + i] * state[k][i];
            state[k][1] = state[k][0];
            state[k][0] = (WORD) x;
            state[k][3] = state[k][2];
            x = state[k][2] = (WORD) (sum >> (BITS - ECG_POST_SHIFT));
        }
#endif
#ifdef ECG_NUM_TAPS
        static WORD line[ECG_NUM_TAPS];
        long long sum = 0;
        if (BITS == 15 && (ECG_NUM_TAPS % 2 || ECG_NUM_TAPS < 4)) return 1;
        memmove(line, line + 1, sizeof line - sizeof *line);
        line[ECG_NUM_TAPS - 1] = (WORD) x;
        for (int k = 0; k < ECG_NUM_TAPS; k++) sum += (long long) ecg_fir_coeffs[k] * line[k];
        x = (WORD) ((sum >> BITS) * (1 << ECG_FIR_SHIFT));
#endif
        printf("%lld\\n", x);
    }
    return 0;
}
"""
DESIGNS = [
    ("q31", ["highpass:0.5,order=3", "notch:50,harmonics=2", "lowpass:40"]),
    ("q31", ["baseline:0.5", "lowpass:20,order=8"]),
    ("q15", ["highpass:0.5,order=1", "notch:50", "lowpass:40,order=6"]),
    ("q15", ["remez:pass=40,stop=60"]),
    ("q15", ["lowpass:100", "fir:b=2.5;-1;0.3"]),
]


def compiled(folder, format, specs):
    """What `design` predicts, and a function that runs the header's filter."""
    printed = design(*specs, "--fs", 500, "--format", format, "--export", folder / "ecg.h", "--json")
    (folder / "main.c").write_text(PROGRAM)
    bits = int(format[1:])
    flags = f"-std=c99 -Wall -Wextra -Werror -pedantic -DBITS={bits} -DWORD=int{bits + 1}_t".split()
    subprocess.run([need_program("gcc"), *flags, "main.c", "-o", "main"], cwd=folder, check=True)

    def run(x):
        text = " ".join(map(str, x.astype(np.int64).tolist()))
        return np.array(subprocess.check_output(folder / "main", input=text, text=True).split(), float)

    return json.loads(printed)["fixed_point"], run


def float_stage(specs, x):
    return through([f"{spec},start=zero" for spec in specs], x)[0][: len(x), 0]


@pytest.mark.parametrize(("format", "specs"), DESIGNS)
def test_a_header_follows_the_float_stage_within_the_predicted_noise(tmp_path, format, specs):
    predicted, run = compiled(tmp_path, format, specs)
    ecg = synth("hum=0.3,wander=0.5,noise=0.02", 200)[:, 0]
    x = np.trunc(ecg / np.abs(ecg).max() * predicted["largest_input"])
    y = run(x)
    error = y - float_stage(specs, x)
    assert np.sqrt(np.mean(error**2)) <= predicted["total_rms_lsb"]
    assert np.abs(error).max() <= predicted["worst_lsb"]
    # Against the rounded coefficients only the arithmetic is left, and that is predicted, not just bounded.
    rounded = [f"iir:sos={';'.join(map(repr, row))}" for row in predicted["sos"]]
    rounded += [f"fir:b={';'.join(map(repr, predicted['taps']))}"] * bool(predicted["taps"])
    noise = (y - float_stage(rounded, x))[5000:]
    assert noise.std() == approx(predicted["noise_rms_lsb"], rel=0.15)
    assert noise.mean() == approx(predicted["offset_lsb"], abs=0.2 * predicted["noise_rms_lsb"])


@pytest.mark.parametrize(("format", "specs"), DESIGNS[2::2])
def test_the_worst_signal_of_the_largest_size_does_not_overflow(tmp_path, format, specs):
    predicted, run = compiled(tmp_path, format, specs)
    x = predicted["largest_input"] * np.sign(float_stage(specs, np.eye(1, 3000)[0]))[::-1]
    y = run(x)
    assert np.abs(y).max() > 0.6 * 2**15
    assert np.abs(y - float_stage(specs, x)).max() <= predicted["worst_lsb"]


@pytest.mark.parametrize(
    ("spec", "fs", "format", "message"),
    [
        ("highpass:0.05", 500, "q15", "unstable; use --format q31"),
        ("highpass:0.5", 500, "q15", "moves by .*; use --format q31"),
        ("remez:pass=40,stop=60,rs=100", 500, "q15", "attenuation falls from 100 .*; use --format q31"),
        ("highpass:0.05", 16000, "q31", "use --format float with its type defined as double"),
        ("fir:b=1e12;1", 500, "q31", "too large; use --format float$"),
    ],
)
def test_a_design_that_rounding_spoils_is_refused(tmp_path, spec, fs, format, message):
    with pytest.raises(rtecg.InputError, match=message):
        design(spec, "--fs", fs, "--format", format, "--export", tmp_path / "f.h")
    assert not list(tmp_path.iterdir())


def test_a_high_pass_keeps_its_zero_at_dc():
    fixed = FixedPoint.of(FilterReport.of(["highpass:20,order=5", "baseline:2"], 500), "q15")
    assert not fixed.sections[:, :3].sum(axis=1).any() and not fixed.taps.sum()


def test_the_rounded_response_is_printed_and_drawn():
    report = FilterReport.of(["lowpass:40"], 500)
    lines = figure(report, FixedPoint.of(report, "q15")).axes[0].lines
    assert "rounded to q15" in [line.get_label() for line in lines]
    assert "q15, post-shift 1" in design("lowpass:40", "--fs", 500, "--format", "q15")
