import shutil
from pathlib import Path

import numpy as np
import pytest

import rtecg
from rtecg.study.corrections import Correction
from tests.study.hearts import corrections_of, found

TIMES = np.arange(0.5, 30)
STORED = Path(__file__).parents[1] / "promises" / "0.2.0"


@pytest.fixture
def record(tmp_path):
    rtecg.run("synth", "raw", tmp_path / "a.hea", duration=30)
    return tmp_path / "a.hea"


def test_adding_a_missed_beat_and_deleting_a_false_one_mend_the_intervals():
    times = np.sort([*np.delete(TIMES, 10), 20.9])
    assert not found(times).beats.normal[1:].all()
    beats = found(times, corrections=[Correction("add", 10.5), Correction("delete", 20.92)]).beats
    assert beats.t.tolist() == TIMES.tolist()
    assert beats.normal[1:].all()
    assert beats.t[beats.corrected].tolist() == [10.5]


def test_they_are_made_in_order():
    labels, shapes = ["N", "N", "V"] * 10, [0, 0, 1] * 10
    made = [Correction("relabel_shape", 2.5, "N"), Correction("relabel", 5.5, "S")]
    beats = found(TIMES, labels, corrections=made, shapes=shapes).beats
    assert beats.label.tolist() == ["N"] * 5 + ["S"] + ["N"] * 24
    assert np.flatnonzero(~beats.normal).tolist() == [0, 5, 6]
    assert set(found(TIMES, labels, corrections=made[::-1], shapes=shapes).beats.label) == {"N"}


def test_a_beat_that_a_person_calls_normal_counts_however_untimely():
    times = TIMES - 0.4 * (TIMES == 10.5)
    assert not found(times, "N" * 30).beats.normal[10:12].any()
    assert found(times, "N" * 30, corrections=[Correction("relabel", 10.1, "N")]).beats.normal[1:].all()


def test_but_not_the_interval_from_it_across_a_missed_beat():
    beats = found(
        np.delete(TIMES, 10), "V" * 29, (), [Correction("relabel_shape", 0.5)], shapes=[3] * 29
    ).beats
    assert np.flatnonzero(~beats.normal).tolist() == [0, 10]


def test_an_excluded_stretch():
    result = found(TIMES, corrections=[Correction("exclude", 10, end=15)])
    assert result.hrv().excluded[0] == pytest.approx(20)
    assert result.unreadable.name.tolist() == ["excluded"]


def test_a_beat_that_is_not_there_is_warned_of():
    with pytest.warns(rtecg.SignalWarning, match="no beat at 3 s"):
        assert set(found(TIMES, "N" * 30, corrections=[Correction("relabel", 3, "V")]).beats.label) == {"N"}


def test_analyze_makes_them_by_any_name_of_the_record_and_undo_takes_them_back(record):
    files = {path: path.read_bytes() for path in record.parent.iterdir()}
    before = rtecg.analyze(record).beats
    corrections_of(record).append(Correction("relabel", before.t[20], "V"))
    corrections_of(record.with_suffix(".dat")).append(Correction("delete", before.t[3]))
    assert len(rtecg.analyze(record.with_suffix("")).beats) == len(before) - 1
    later = rtecg.analyze(record, start=10).beats
    assert later.clock[later.label == "V"].tolist() == [pytest.approx(before.t[20], abs=0.005)]
    assert rtecg.analyze(record, corrections=False).beats.equals(before)
    corrections = corrections_of(record)
    assert [corrections.undo().action, corrections.undo().action, corrections.undo()] == [
        "delete",
        "relabel",
        None,
    ]
    assert rtecg.analyze(record).beats.equals(before)
    assert {path: path.read_bytes() for path in files} == files


def test_two_programs_do_not_undo_each_other(record):
    one, other = corrections_of(record), corrections_of(record)
    one.append(Correction("delete", 1))
    with pytest.raises(rtecg.InputError, match="another program"):
        other.append(Correction("delete", 2))
    assert corrections_of(record).items == one.items


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"format": 1', '"format": 2', "later rtecg"),
        ('"recording": "', '"recording": "0', "another recording"),
        ("]", "", "damaged"),
        ('"delete"', '"erase"', "damaged"),
        ("1.0", "NaN", "damaged"),
        ("1.0", '"1"', "damaged"),
        ('"corrections": [', '"corrections": [3,', "damaged"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_and_left(record, old, new, words):
    corrections = corrections_of(record)
    corrections.append(Correction("delete", 1))
    text = corrections.path.read_text().replace(old, new)
    corrections.path.write_text(text)
    for use in (lambda: rtecg.analyze(record), corrections.undo):
        with pytest.raises(rtecg.InputError, match=words) as refusal:
            use()
        assert "\n" not in str(refusal.value)
    assert corrections.path.read_text() == text


def test_they_do_not_pass_to_a_new_recording_of_the_same_name(record):
    corrections_of(record).append(Correction("delete", 1))
    rtecg.run("synth:seed=1", "raw", record, duration=30, overwrite=True)
    with pytest.raises(rtecg.InputError, match="another recording"):
        rtecg.analyze(record)


def test_a_stored_file_keeps_opening(tmp_path):
    for path in STORED.glob("corrected.edf*"):
        shutil.copy(path, tmp_path)
    result = rtecg.analyze(tmp_path / "corrected.edf")
    beats = result.beats.set_index(result.beats.t.round(1)).label
    assert (beats[2.4], beats[5.4], beats[6.4], beats[6.9]) == ("S", "P", "P", "V")
    assert 4.4 not in beats
    assert result.unreadable[["start", "end"]].to_numpy().tolist() == [[8, 9]]
