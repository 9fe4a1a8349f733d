import json
import subprocess
import sys
import threading
from html.parser import HTMLParser

import numpy as np
import pytest
import soundfile
from pytest import approx
from scipy import signal

from firmware_sim import Simulator
from rtecg.core.errors import InputError
from tests.bench.captures import tone, white
from tests.helpers import cli, started
from tests.sources.test_audio import pulse  # noqa: F401


def write_csv(name, x, head="x (mV)"):
    rows = np.c_[np.arange(len(x)) / 1000, x]
    np.savetxt(name, rows, "%.10g", ",", header=f"time (s),{head}", comments="", encoding="utf-8")


def test_a_wav_file_has_sixteen_bits_in_its_own_unit(run):
    soundfile.write("tone.wav", np.round(tone(997.3, 30_000, 1, 48_000)).astype("i2"), 48_000)
    status, result = run("bench sine tone.wav --full-scale 2 --json")
    assert (status, result["unit"], result["enob"]) == (0, "a.u.", approx(16, abs=0.1))


@pytest.mark.parametrize(
    "flags", ["--full-scale 5", "--full-scale 5V", "--full-scale 5000", "--gain 500 --full-scale 10"]
)
def test_full_scale_is_understood_in_either_unit(run, flags):
    write_csv("adc.csv", np.round(tone(13.37, 400)) * 5 / 1024, "x (V)")
    assert run(f"bench sine adc.csv {flags} --json")[1]["enob"] == approx(10, abs=0.1)


def test_limits_set_the_exit_status(run, tmp_path):
    assert run("bench noise synth:flat,noise=0.003 --limits diagnostic")[0] == 0
    status, text = run("bench noise synth:flat,noise=0.03 --limits monitor")
    assert (status, "FAIL" in text) == (1, True)
    assert run("bench noise synth:flat,noise=0.003 --limits monitor --duration 2")[0] == 1  # flagged
    assert run("bench noise synth:flat,noise=0.003 --limits monitor --unit counts")[0] == 1
    assert run("bench response synth:multisine --limits diagnostic")[0] == 0  # by its bounds
    (tmp_path / "line.toml").write_text("[sine]\namplitude = { min = 0.9, max = 1.1 }\nenob = { min = 9 }\n")
    (tmp_path / "bench.toml").write_text('source = "synth:sine,noise=0.0005"\nlimits = "line.toml"\n')
    assert run("bench sine --config bench.toml --full-scale 2.1 --json")[1]["passed"] is True
    status, result = run("bench sine --config bench.toml --json")
    assert (status, [check["passed"] for check in result["limits"]]) == (1, [True, False])


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("[noise]\nrsm = { max = 1 }", "did you mean 'rms'"),
        ("[nois]\nrms = { max = 1 }", "did you mean 'noise'"),
        ("[noise]\nrms = 1", "needs a min or a max"),
        ("[noise]\nrms = { max = nan }", "finite"),
        ("[noise]\nrms = { min = 2, max = 1 }", "swap"),
        ("[sine]\nenob = { min = 1 }", "no limits for this test"),
        ("[noise", "not valid TOML"),
    ],
)
def test_bad_limits_are_refused_before_the_source_is_opened(run, tmp_path, text, remedy):
    (tmp_path / "limits.toml").write_text(text)
    with pytest.raises(InputError, match=remedy):
        run(f"bench noise serial:{tmp_path}/absent --limits limits.toml")


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("bench sin synth", "did you mean 'sine'"),
        ("bench noise synth --limits monitr", "did you mean 'monitor'"),
        ("bench noise synth --band 40-1", "rising"),
        ("bench noise synth --report out.csv", "end its name in .html"),
        ("bench sine synth:sine --input lots", "no size"),
        ("bench sine synth:sine --reference 1", "only one"),
        ("bench response synth --stimulus synth:sine", "no stimulus"),
        ("bench response synth --play audio", "needs a live source"),
        ("bench cmrr synth", "give --common-mode"),
        ("bench impedance synth --series 620k", "--without"),
        ("bench impedance synth --series 620", "as in 620k"),
        ("bench noise synth --to out.txt", "end its name in .npz"),
        ("bench suite synth --only nois", "did you mean 'noise'"),
        ("bench suite synth --resume", "give its --report"),
        ("inspect synth:flat", "is flat"),
    ],
)
def test_mistakes_get_a_remedy(run, line, remedy):
    with pytest.raises(InputError, match=remedy):
        run(line)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    "test", ["bench noise", "bench sine", "bench cmrr --common-mode 1V", "bench timing", "inspect"]
)
def test_a_report_is_self_contained_and_escapes_labels(run, tmp_path, test):
    label = "<script>$a^$ & b</script>"
    write_csv("a&b.csv", np.c_[tone(13.7, 1, 2) + white(0.01, 2), white(1e-3, 2)], f"{label} (mV),<i>c (mV)")
    line = f"{test} 'a&b.csv' --report out.html"
    assert run(line)[0] == 0
    page = Page((tmp_path / "out.html").read_text(encoding="utf-8"))
    assert not {"script", "i"} & set(page.tags)
    assert label in page.text
    assert page.links and all(link.startswith("data:image/svg+xml") for link in page.links)
    with pytest.raises(InputError, match="--overwrite"):
        run(line)


def test_the_command_that_inspect_prints_cleans_the_signal(run):
    _, before = run("inspect synth:hum=0.5,wander=0.5,noise=0.05,amplitude=-1 --duration 30 --json")
    assert len(before["findings"]) == 4
    assert run(before["command"].removeprefix("rtecg "))[0] == 0
    assert run("inspect clean.csv --json")[1]["findings"] == []


def test_a_board_on_a_serial_port_gives_its_gain_and_its_lost_frames(run):
    with Simulator("synth:sine,hz=7.3", gain=321, declared_gain=1) as board:
        sine = run(f"bench sine serial:{board.port} --input 2mVpp --duration 2 --json")[1]
    with Simulator(fault=[f"lose@{at}:7" for at in range(1, 200)]) as board:
        status, timing = run(f"bench timing serial:{board.port} --duration 3 --limits monitor --json")
    assert sine["gain"] == approx(321, rel=0.005)
    assert (status, timing["lost_frames"], timing["corrupt_frames"]) == (1, approx(21, abs=6), 0)
    assert 7 in [gap["length"] for gap in timing["gap_list"]]


def test_a_known_filter_is_measured_through_a_sound_server(pulse):  # noqa: F811
    """rtecg plays into one sink; SciPy filters that into a second, which rtecg listens to."""
    environment, server = pulse
    sos = np.vstack(
        [signal.butter(1, 5, "high", fs=48_000, output="sos"), signal.butter(2, 150, fs=48_000, output="sos")]
    )
    raw = ["--raw", "--format=float32le", "--rate=48000", "--channels=1"]
    options = {"env": environment, "text": False}

    def amplify(source, sink):
        state = np.zeros((2, 2))
        while len(data := source.stdout.read(4 * 2400)) == 4 * 2400:
            y, state = signal.sosfilt(sos, 3 * np.frombuffer(data, "<f4"), zi=state)
            sink.stdin.write(y.astype("<f4").tobytes())

    with server():
        module = ["module-null-sink", "sink_name=input", "rate=48000", "channels=1", "norewinds=1"]
        for arguments in (["load-module", *module], ["set-default-sink", "input"]):
            subprocess.run(["pactl", *arguments], env=environment, check=True, capture_output=True)
        with (
            started("parec", "-d", "input.monitor", "--latency-msec=50", *raw, **options) as source,
            started(
                "pacat", "-d", "ecg", "--latency-msec=500", *raw, stdin=subprocess.PIPE, **options
            ) as sink,
        ):
            thread = threading.Thread(target=amplify, args=(source, sink))
            thread.start()
            try:
                line = "bench response audio:ecg --fs 4000 --play audio:default --json"
                for _ in range(4):  # on a busy machine the server drops sound, which must then be flagged
                    done = cli(
                        *line.split(), "--stimulus", "multisine,low=1,high=1000,period=2", env=environment
                    )
                    if not done.returncode and not json.loads(done.stdout)["flags"]:
                        break
            finally:
                source.kill()
                thread.join()
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["gain"] == approx(3, rel=0.005)
    assert (result["low_corner_hz"], result["high_corner_hz"]) == approx((5, 150), rel=0.01)


def test_help_needs_no_scipy():
    code = "import sys, rtecg.cli.bench, rtecg.cli.inspect; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
