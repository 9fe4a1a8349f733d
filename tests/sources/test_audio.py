import json
import os
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest

import rtecg
from rtecg.devices import portaudio
from rtecg.sources import make_source
from tests.helpers import RTECG, cli, need_program, read_jsonl, started, wait_for

ASOUND = """
pcm.!default { type pulse }
ctl.!default { type pulse }
pcm.ecg { type pulse; device "ecg.monitor"; hint { show on; description "virtual ECG" } }
"""


@pytest.fixture
def pulse(tmp_path_factory):
    """The environment of a private sound server, and a way to run that server."""
    need_program("pulseaudio")
    home = tmp_path_factory.mktemp("pa")
    (home / "asound.conf").write_text(ASOUND)
    environment = os.environ | {
        "HOME": str(home),
        "XDG_RUNTIME_DIR": str(home),
        "PULSE_SERVER": f"unix:{home}/s",
        "ALSA_CONFIG_PATH": str(home / "asound.conf"),
        "DBUS_SESSION_BUS_ADDRESS": "disabled:",
    }

    @contextmanager
    def server():
        flags = "-n --daemonize=no --exit-idle-time=-1 --use-pid-file=no --disable-shm=yes --realtime=no"
        modules = [
            f"--load=module-native-protocol-unix socket={home}/s auth-anonymous=1",
            "--load=module-null-sink sink_name=ecg rate=48000 channels=1 format=s16le norewinds=1",
        ]
        with started("pulseaudio", *flags.split(), "--high-priority=no", *modules, env=environment):
            wait_for(
                lambda: not subprocess.run(["pactl", "info"], env=environment, capture_output=True).returncode
            )
            yield

    return environment, server


def test_an_ecg_goes_through_a_sound_server_that_is_killed_and_restarted(pulse, tmp_path):
    (environment, server), log = pulse, tmp_path / "events.jsonl"
    play = [*RTECG, "run", "synth:bpm=133,variability=0", "--preset", "raw", "--to", "audio:default"]
    capture = [*RTECG, "run", "audio:ecg", "--stage", "resample:500", "--stage", "monitor", "--to", log]

    def events(kind):
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return [event for event in map(json.loads, lines) if event["kind"] == kind]

    def silences():
        return [event["active"] for event in events("alarm") if event["name"] == "no_data"]

    first = server()
    first.__enter__()
    with started(*play, env=environment) as player, started(*capture, env=environment) as recorder:
        try:
            listed = json.loads(cli("devices", "--json", env=environment).stdout)
            wait_for(lambda: sum(abs((e["bpm"] or 0) - 133) < 1 for e in events("rate")[-3:]) == 3, 120)
        finally:
            first.__exit__(None, None, None)
        wait_for(lambda: silences()[-1:] == [True])
        with server():
            wait_for(lambda: silences()[-1:] == [False] and events("gap"))
            for process in (recorder, player):
                process.terminate()
            assert (recorder.wait(60), player.wait(60)) == (0, 1)
        assert "stopped playing" in player.stderr.read()
    assert "audio:ecg" in [entry["spec"] for entry in listed["audio"]]
    assert [e["length"] > 1.5 * 48000 for e in read_jsonl(log) if e.get("reason") == "restart"] == [True]


class Card:
    """Stands in for sounddevice, as a card that offers only 44.1 kHz stereo and once overflows."""

    PortAudioError = type("PortAudioError", (Exception,), {})
    INFO = {"name": "USB Codec", "index": 0, "default_samplerate": 48000.0}  # noqa: RUF012
    OVERFLOW_AT, OVERFLOW_BLOCKS = 80, 30

    def query_devices(self, kind=None):
        card = self.INFO | {"max_input_channels": 2, "max_output_channels": 0}
        return card if kind else [card]

    def InputStream(self, samplerate, channels, callback, **_):
        if (samplerate, channels) != (44100, 2):
            raise self.PortAudioError("Invalid sample rate")
        stop = threading.Event()

        def capture():
            began = time.monotonic()
            for block in range(10_000):
                if stop.wait(max(began + block / 100 - time.monotonic(), 0)):
                    return
                t = (441 * block + np.arange(441))[:, None] / 44100
                x = 0.4 * np.sin(2 * np.pi * t * [10, 510])
                if not 0 < self.OVERFLOW_AT - block <= self.OVERFLOW_BLOCKS:
                    callback(
                        x.astype("f4"), 441, None, SimpleNamespace(input_overflow=block == self.OVERFLOW_AT)
                    )

        members = {"start": threading.Thread(target=capture).start, "close": stop.set}
        return type(
            "Stream",
            (),
            {k: staticmethod(v) for k, v in members.items()} | {"samplerate": 44100, "channels": 2},
        )()


def test_a_stereo_only_card_is_decimated_and_its_overflow_is_a_gap(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", Card())
    recording = rtecg.read("audio:usb", fs=500, duration=1.2)
    (gap,) = recording.events
    assert (recording.fs, recording.units, gap.reason, gap.index) == (500, ["a.u."] * 2, "overflow", 250)
    assert 140 < gap.length < 300
    expected = np.c_[0.4 * np.sin(2 * np.pi * np.arange(40, 210) / 50), np.zeros(170)]
    np.testing.assert_allclose(recording.samples[40:210], expected, atol=0.4e-4)


def test_no_such_card_lists_the_others(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", Card())
    with pytest.raises(rtecg.InputError, match="no sound input 'mic'; available: 'audio:USB Codec'"):
        rtecg.read("audio:mic", duration=1)
    with pytest.raises(rtecg.InputError, match="no sound output 'USB'; available: none"):
        rtecg.run("synth", "raw", "audio:USB")


@pytest.mark.parametrize(
    ("before", "unplugged", "after"),
    [
        (["USB (hw:1,0)", "Mic"], ["Mic"], ["Mic", "USB (hw:2,0)"]),
        (["USB", "Mic"], ["USB Mic", "Mic"], ["USB Mic", "USB"]),
        (["USB", "USB"], ["USB"], ["USB", "USB"]),
        (["default", "USB", "Mic"], ["default", "Mic"], ["default", "Mic", "USB"]),
    ],
)
def test_after_an_unplug_only_the_same_card_will_do(before, unplugged, after, monkeypatch):
    names, opened, ends = before, [], []

    def query_devices(kind=None):
        card = Card.INFO | {"max_input_channels": 1}
        cards = [card | {"name": name, "index": index} for index, name in enumerate(names)]
        return cards[0] if kind else cards

    def input_stream(device, finished_callback, **_):
        opened.append(names[device]), ends.append(finished_callback)
        return Stream()

    class Stream:
        samplerate, channels = 48000, 1
        start = close = staticmethod(lambda: None)

    library = SimpleNamespace(query_devices=query_devices, InputStream=input_stream, PortAudioError=OSError)
    library._terminate = library._initialize = lambda: None
    monkeypatch.setitem(sys.modules, "sounddevice", library)
    with closing(make_source("audio")) as source, pytest.warns(rtecg.SignalWarning, match="has gone"):
        source.open()
        chunks, names = source.chunks(), unplugged
        ends[0]()
        assert (len(list(islice(chunks, 2))), opened) == (2, before[:1])
        names = after
        next(_ for _ in chunks if len(opened) > 1)
    assert opened[1].split(" (")[0] == before[0].split(" (")[0]


def test_on_windows_the_capturing_thread_sets_up_com(monkeypatch):
    threads = []
    ole32 = SimpleNamespace(CoInitializeEx=lambda *_: threads.append(threading.current_thread()))
    monkeypatch.setitem(sys.modules, "sounddevice", Card())
    monkeypatch.setattr(portaudio, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(portaudio, "ctypes", SimpleNamespace(windll=SimpleNamespace(ole32=ole32)))
    rtecg.run("audio:usb", "raw", duration=0.05)
    assert [thread.name for thread in threads] == ["rtecg source"]
