from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtecg
from rtecg.monitor import board as board_module
from rtecg.monitor.access import Access
from rtecg.monitor.board import AlarmBoard
from rtecg.monitor.memory import Journal, Tape
from rtecg.monitor.naming import bed_names


@given(st.lists(st.integers(0, 250), min_size=1, max_size=20))
def test_a_tape_holds_the_newest_rows_however_they_come(sizes):
    tape, x = Tape(rtecg.StreamInfo.of(1, 14)), np.arange(sum(sizes) * 14.0).reshape(-1, 14)
    for size, end in zip(sizes, accumulate(sizes), strict=True):
        tape.write(end - size, x[end - size : end])
        assert (tape.start, tape.end) == (max(end - 90, 0), end)
        np.testing.assert_array_equal(tape.read(tape.start, end), x[tape.start : end, :12])


def test_a_tape_does_not_pass_off_old_rows_as_those_that_it_missed():
    tape = Tape(rtecg.StreamInfo.of(1))
    tape.write(0, np.ones((10, 1)))
    tape.write(30, np.ones((5, 1)))
    assert (tape.start, tape.end) == (30, 35)


def test_a_journal_is_read_on_from_any_position():
    journal = Journal(5)
    for n in range(8):
        journal.add(n)
    assert journal.read(0, 2) == ([3, 4], 5)
    assert journal.read(5) == ([5, 6, 7], 8)
    assert journal.read(8) == ([], 8)
    journal.forget(lambda n: n < 6 or n == 7)
    assert journal.read(0) == ([6, 7], 8)


def shown(board):
    return [(alarm["name"], alarm["priority"], alarm["over"]) for alarm in board.shown()]


def test_only_a_high_alarm_outlasts_its_cause_and_only_until_it_is_acknowledged():
    board = AlarmBoard()
    board.begin("rate_low", "medium")
    board.begin("asystole", "high")
    assert shown(board) == [("asystole", "high", False), ("rate_low", "medium", False)]
    board.end("rate_low")
    board.end("asystole")
    board.acknowledge(["vfib"])
    assert shown(board) == [("asystole", "high", True)]
    board.acknowledge(["asystole"])
    assert shown(board) == []
    assert [e["what"] for e in board.history.read(0)[0]] == ["alarm", "alarm", "over", "over", "acknowledged"]


def test_acknowledging_does_not_hide_an_alarm_that_goes_on():
    board = AlarmBoard()
    board.begin("asystole", "high")
    board.acknowledge(["asystole"])
    assert shown(board) == [("asystole", "high", False)]
    board.end("asystole")
    assert shown(board) == []


def test_an_alarm_that_was_high_stays_so_until_it_is_acknowledged():
    board = AlarmBoard()
    for priority in ("medium", "high", "medium"):
        board.begin("rate_high", priority)
    assert shown(board) == [("rate_high", "high", False)]
    board.acknowledge(["rate_high"])
    assert shown(board) == [("rate_high", "medium", False)]


def test_silence_lasts_two_minutes_unless_a_new_high_alarm_ends_it(monkeypatch):
    board, clock = AlarmBoard(), [0.0]
    monkeypatch.setattr(board_module, "now", lambda: clock[0])
    board.begin("asystole", "high")
    board.silence(True)
    board.begin("asystole", "high")
    board.begin("lead_off", "medium")
    for clock[0], left in ((0, 120), (119.5, 1), (120, 0)):
        assert board.silent_for == left
    board.silence(True)
    board.begin("vfib", "high")
    assert board.silent_for == 0


def test_beds_get_names_that_tell_them_apart():
    sources = ["synth", "lsl:BED 2,wait=5", "a/100.hea", "b/100.hea,fs=1", "synth:bpm=80", "x.csv"]
    assert bed_names(sources, ["Ada"]) == ["Ada", "BED 2", "100 3", "100 4", "Synthetic patient", "x"]
    with pytest.raises(rtecg.Error, match="2 names for 1 bed"):
        bed_names(["synth"], ["a", "b"])


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.7", "ward.example"])
def test_any_address_but_loopback_needs_a_token(host):
    with pytest.raises(rtecg.Error, match="needs a token"):
        Access(host, "")
    access = Access(host, "0123456789abcdef")
    assert access.knows_host("192.0.2.7:8360")
    assert not access.knows_host("other.example:8360")
    assert access.knows_host("ward.example") == (host == "ward.example")
    assert [access.knows_token(t) for t in ("0123456789abcdef", "", "é\ud800")] == [True, False, False]
