import json

import pytest

import rtecg
from rtecg.core import events, units
from rtecg.core.spec import Spec
from rtecg.pipeline.stages import STAGES


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("mains", ("mains", None, {})),
        ("highpass:0.5, order = 2", ("highpass", "0.5", {"order": "2"})),
        ("lowpass,hz=3", ("lowpass", None, {"hz": "3"})),
        ("synth:bpm=75,lead-off=1-2,4-5", ("synth", None, {"bpm": "75", "lead_off": "1-2,4-5"})),
        (
            "serial:socket://127.0.0.1:9,protocol=cyton",
            ("serial", "socket://127.0.0.1:9", {"protocol": "cyton"}),
        ),
        ("audio:USB (hw:1,0)", ("audio", "USB (hw:1,0)", {})),
    ],
)
def test_parse(text, expected):
    assert Spec.parse(text) == Spec(*expected)


def test_a_path_may_hold_commas_and_colons(tmp_path):
    assert Spec.parse_path(r"C:\a, b.csv,raw=true") == Spec("", r"C:\a, b.csv", {"raw": "true"})
    odd = tmp_path / "a,fs=3.csv"
    odd.touch()
    assert Spec.parse_path(str(odd)).value == str(odd)


@pytest.mark.parametrize("text", ["lowpass:4,hz=5", "lowpass:4,order=1,order=2"])
def test_an_option_given_twice(text):
    with pytest.raises(rtecg.InputError, match="twice"):
        rtecg.stage(text)


def test_a_stage_gives_back_its_spec():
    assert rtecg.stage("lowpass:order=4,hz=40").spec == "lowpass:40,order=4"
    assert STAGES["bandpass"](low=0.5, high=40.0).spec == "bandpass:low=0.5,high=40"


def test_units():
    spellings = ["\N{MICRO SIGN}V", "\N{GREEK SMALL LETTER MU}V", " Millivolts", "V", "mmHg", "adu"]
    assert [units.millivolts(unit) for unit in spellings] == [1e-3, 1e-3, 1, 1e3, None, None]


def test_events_survive_json():
    for event in (events.Beat(5, 0.1, 9, None, -1.5), events.Alarm(1, 0.5, 1, "no_data", True, "medium")):
        assert events.from_dict(json.loads(events.to_json(event, later_field=1))) == event
    with pytest.raises(rtecg.InputError, match="damaged beat"):
        events.from_dict({"kind": "beat", "index": "x"})


def test_every_public_name_exists():
    assert all(getattr(rtecg, name) for name in rtecg.__all__)
    assert issubclass(rtecg.InputError, rtecg.Error)
