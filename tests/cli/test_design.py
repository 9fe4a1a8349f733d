import json
import subprocess
import warnings

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import signal

import rtecg
from rtecg.bench.filter.plot import figure
from rtecg.bench.filter.report import FilterReport
from rtecg.cli.design import command
from tests.helpers import cli, need_program, synth, through

# The difference equations as CMSIS-DSP documents them, on doubles from stdin to stdout.
PROGRAM = """
#include <stdio.h>
#include <string.h>
#include "ecg.h"
int main(void) {
    double sample;
    while (scanf("%lf", &sample) == 1) {
        ECG_REAL x = sample;
#ifdef ECG_NUM_STAGES
        static ECG_REAL d[ECG_NUM_STAGES][2];
        for (int k = 0; k < ECG_NUM_STAGES; k++) {
            const ECG_REAL *c = ecg_biquad_coeffs + 5 * k, y = c[0] * x + d[k][0];
            d[k][0] = c[1] * x + c[3] * y + d[k][1];
            d[k][1] = c[2] * x + c[4] * y;
            x = y;
        }
#endif
#ifdef ECG_NUM_TAPS
        static ECG_REAL line[ECG_NUM_TAPS];
        memmove(line, line + 1, sizeof line - sizeof x);
        line[ECG_NUM_TAPS - 1] = x;
        x = 0;
        for (int k = 0; k < ECG_NUM_TAPS; k++) x += ecg_fir_coeffs[k] * line[k];
#endif
        printf("%.17g\\n", x);
    }
    return 0;
}
"""


def design(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False).stdout


def about(*specs, fs=500):
    return json.loads(design(*specs, "--fs", fs, "--json"))


def test_the_command_prints_a_worked_example_and_plots_it(tmp_path):
    result = cli("design", "highpass:5", "--fs", 360, "--plot", tmp_path / "f.png")
    assert (result.returncode, result.stderr) == (0, "")
    for expected in ("order         2", "stable        yes", "-3 dB points  5 Hz", "0.94015", "-1.87672"):
        assert expected in result.stdout
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("specs", "order", "corners", "lag"),
    [
        (["highpass:0.05,order=1", "lowpass:150,order=5"], 6, [0.05, 150], 0),
        (["notch:50,width=0.01"], 2, [49.995, 50.005], 0),
        (["baseline"], 2974, [0.5], 1487),
        (["fir:b=1;2;1"], 2, [91.0142], 1),
        (["fir:b=1;1", "fir:b=1;2;1"], 3, [75.0378], 1),
        (["iir:b=1,a=1"], 0, [], 0),
    ],
)
def test_figures(specs, order, corners, lag):
    found = about(*specs)
    assert (found["order"], found["stable"], found["delay_samples"]) == (order, True, lag)
    assert found["corners_hz"] == pytest.approx(corners, rel=1e-5)
    assert found["delay"] == rtecg.Pipeline(specs, fs=500).delay


def test_response_and_group_delay_match_scipy():
    report, hz = FilterReport.of(["lowpass:40,order=3", "fir:b=3;2;1"], 500), np.linspace(1, 200, 50)
    b, a = signal.butter(3, 40, fs=500)
    b = np.convolve(b, [3, 2, 1])
    np.testing.assert_allclose(report.design.response(hz, 500), signal.freqz(b, a, hz, fs=500)[1])
    np.testing.assert_allclose(500 * report.group_delay(hz), signal.group_delay((b, a), hz, fs=500)[1])


def test_an_equiripple_design_is_shown_measured():
    (check,) = about("remez:pass=40,stop=60,rp=0.5,rs=60")["checks"]
    assert 0.3 < check["ripple"] <= 0.5
    assert 60 <= check["attenuation"] < 65


def test_a_preset_shows_its_fixed_filters():
    with pytest.warns(rtecg.SignalWarning, match="left out.*beats"):
        assert about("monitor")["corners_hz"] == pytest.approx([0.5, 40], rel=1e-3)


@pytest.mark.parametrize(
    "spec", ["bandpass:low=0.5,high=40", "fir:40", "baseline", "lms:50", "iir:b=0;1", "fir:b=2"]
)
def test_the_plot_has_five_views(spec):
    with warnings.catch_warnings(action="error"):
        page = figure(FilterReport.of([spec], 500))
    labels = " ".join(axes.get_ylabel() + axes.get_title() for axes in page.axes)
    assert all(view in labels for view in ("Magnitude", "Phase", "Group delay", "Poles and zeros", "Impulse"))
    assert all(axes.has_data() for axes in page.axes)


@pytest.mark.parametrize(("real", "tolerance"), [("float", 2e-3), ("double", 1e-10)])
@pytest.mark.parametrize(
    "specs",
    [
        ["highpass:0.5,order=3", "notch:50,harmonics=2", "lowpass:40"],
        ["fir:b=0.5;0.3;0.2"],
        ["baseline:0.5", "remez:pass=40,stop=60", "lms:tone=50"],
    ],
)
def test_an_exported_header_gives_the_output_of_the_stages(tmp_path, specs, real, tolerance):
    design(*specs, "--fs", 500, "--export", tmp_path / "ecg.h")
    (tmp_path / "main.c").write_text(PROGRAM)
    flags = [
        "-std=c99",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-pedantic",
        *["-DECG_REAL=double"] * (real == "double"),
    ]
    subprocess.run([need_program("gcc"), *flags, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    x = synth("hum=0.3,wander=0.5")[:, 0]
    printed = subprocess.check_output(tmp_path / "main", input=" ".join(map(repr, x.tolist())), text=True)
    expected = through([f"{spec},start=zero" for spec in specs], x)[0][: len(x), 0]
    np.testing.assert_allclose(np.array(printed.split(), float), expected, rtol=0, atol=tolerance)


def test_a_filter_that_float_cannot_hold_is_exported_with_a_warning(tmp_path):
    with pytest.warns(rtecg.SignalWarning, match="define FILTER_2_B_REAL as double"):
        design("highpass:0.05", "--fs", 8000, "--export", tmp_path / "2 b.h")


def test_exported_json_is_read_back_at_its_own_rate_only(tmp_path):
    path, specs, x = tmp_path / "f.json", ["highpass:1", "fir:40"], synth()
    design(*specs, "--fs", 500, "--export", path)
    np.testing.assert_array_equal(through([f"iir:{path}", f"fir:file={path}"], x)[0], through(specs, x)[0])
    with pytest.raises(rtecg.InputError, match="designed for 500 Hz"):
        rtecg.Pipeline([f"iir:{path}"], fs=360)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["beats"], "no fixed response"),
        (["rls:50"], "no fixed response"),
        (["raw"], "no filter"),
        (["lms:50,mu=3"], "too large"),
        (["lowpass:40", "--fs", "nan"], "impossible"),
        (["lowpass:40", "--export", "f.c"], r"\.json or \.h"),
        (["lowpass:40", "--export", "f.h", "--plot", "nowhere/f.png"], "folder"),
        (["lowpass:40", "--export", "mine.h"], "--overwrite"),
        (["baseline", "--fs", 16000, "--export", "f.json", "--export", "f.h"], "65,535"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.h").write_text("mine")
    with pytest.raises(rtecg.InputError, match=message):
        design("--fs", 500, *arguments)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
