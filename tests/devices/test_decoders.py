import pickle
import struct
import zlib
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from cobs import cobs
from hypothesis import given
from hypothesis import strategies as st

import rtecg
from rtecg.devices.protocols import PROTOCOLS
from rtecg.devices.protocols.base import Channel, Setup
from tests.rigs import Bench


@cache
def clean_bytes(protocol):
    return Bench(protocol).device.advance(300)


def decoded(protocol, *parts, **setup):
    """The rows, with a number in place of each stretch that was skipped."""
    decoder, rows = PROTOCOLS[protocol](Setup(**setup)), []
    for run in (run for part in parts for run in decoder.feed(part)):
        rows += [run.skipped] * bool(run.skipped and rows) + np.nan_to_num(run.rows, nan=-1).tolist()
    return rows


TRICKY = [b"\xa0", b"\xc0", b"\xa5\x5a\x02", b"\0", b"\n", b"!\r\n", b"a:1 b:", b"1e999\n", b"\xff", b"\x80"]
TRICKY += [b"\xff\xff\x01\x01\x80\xff", b"\xff\xff\x01\x01\x81\xff"]
pieces = st.one_of(
    st.binary(max_size=80), st.sampled_from(TRICKY), st.tuples(st.integers(0, 900), st.integers(0, 900))
)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@given(pieces=st.lists(pieces, max_size=12), cuts=st.lists(st.integers(0, 3000), max_size=40))
def test_any_bytes_cut_anywhere_give_the_same_rows(protocol, pieces, cuts):
    clean = clean_bytes(protocol)
    data = clean[:200] + b"".join(p if isinstance(p, bytes) else clean[p[0] : sum(p)] for p in pieces)
    parts = [data[a:b] for a, b in pairwise([0, *sorted(cuts), None])]
    assert decoded(protocol, *parts) == decoded(protocol, data)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("flood", [b"7", b"\0", b"\xa0", b"\xff\xff\x01\x01\x80\xff", b"1,", None])
def test_a_flood_takes_no_memory_and_lock_comes_back(protocol, flood):
    decoder, random = PROTOCOLS[protocol](Setup()), np.random.default_rng(0)
    for _ in range(8):
        decoder.feed(random.bytes(5000) if flood is None else flood * (5000 // len(flood)))
    assert len(pickle.dumps(vars(decoder))) < 6000
    assert sum(len(run.rows) for run in decoder.feed(clean_bytes(protocol))) > 140


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_opening_mid_frame_drops_only_the_fragment(protocol):
    data = clean_bytes(protocol)
    whole = decoded(protocol, data)
    for start in range(len(data) // 3, len(data) // 3 + 34):
        rows = decoded(protocol, data[start:])
        assert len(rows) > 40
        assert rows == whole[-len(rows) :]


@pytest.mark.parametrize(
    ("line", "row"),
    [
        (b"512\r\n", [512]),
        (b"-0.25\r", [-0.25]),
        (b"1, 2,3,\n", [1, 2, 3]),
        (b"1\t2 3e-1\n", [1, 2, 0.3]),
        (b"ecg:512,Lead II: -3\n", [512, -3]),
        (b">ecg:7\n", [7]),
    ],
)
def test_ascii_lines(line, row):
    rows = decoded("ascii", b"12\nHeart monitor v2\n", line * 12, b"x?\n", line, b"!\n")
    assert rows[-12:] == [row] * 9 + [1, row, [-1] * len(row)]


def test_ascii_labels():
    decoder = PROTOCOLS["ascii"](Setup(bits=12))
    decoder.feed(b"\nRate: 500\n" + b"I:1 II:2\n" * 9)
    assert [(channel.label, channel.codes) for channel in decoder.layout()] == [
        ("I", (0, 4095)),
        ("II", (0, 4095)),
    ]


def test_bitalino_frames_worked_by_hand():
    one, two = (PROTOCOLS["bitalino"](Setup(channels=n)) for n in (1, 2))
    for decoder, frame, row in [(one, "1ca012", [7]), (two, "6c1ca01b", [7, 108])]:
        assert (decoder.counter(bytes.fromhex(frame), 0), decoder.values(bytes.fromhex(frame), 0)) == (1, row)
    assert PROTOCOLS["bitalino"](Setup(fs=100, wanted=("A2",))).start() == [b"\0", b"\x83", b"\x09"]


def test_a_sync_byte_in_every_payload_does_not_hold_a_false_lock():
    data = b"".join(bytes([0xA0, n]) + b"\xc0\xa0\x01" * 8 + bytes(6) + b"\xc0" for n in range(20))
    assert decoded("cyton", data[3:]) == [[0xC0A001 - 2**24] * 8] * 19


def test_cyton_commands():
    assert PROTOCOLS["cyton"](Setup()).start() == [b"c", b"x1060100X", b"b"]
    assert PROTOCOLS["daisy"](Setup(gain=2, differential=False)).start()[9] == b"xQ010110X"


def test_a_spikerbox_message_may_split_a_sample():
    message = b"\xff\xff\x01\x01\x80\xffEVNT:1;\xff\xff\x01\x01\x81\xff"
    assert decoded("spikerbox", b"StartUp!\r\n\x81\x00\x87" + message + b"\x7f\x80\x80\x05") == [
        [128],
        [1023],
        1,
        [5],
    ]


def sealed(body):
    return cobs.encode(body + struct.pack("<I", zlib.crc32(body))) + b"\0"


def description(version=1, fs=333.3, extra=b""):
    return sealed(struct.pack("<BBBBffiii", 1, version, 1, 3, fs, 0.005, 512, 0, 1023) + b"II\0" + extra)


def samples(counter, *codes):
    return sealed(
        struct.pack("<BIB", 2, counter, 0) + b"".join(c.to_bytes(3, "little", signed=True) for c in codes)
    )


def test_native_passes_over_what_a_later_firmware_adds_and_its_counter_wraps():
    decoder = PROTOCOLS["native"](Setup())
    decoder.feed(description(extra=b"more") + sealed(b"\x09new") + samples(2**32 - 2, 1))
    runs = decoder.feed(samples(2**32 - 1, -2, 3) + samples(3, 4))
    assert [(run.skipped, run.rows) for run in runs] == [(0, [[-2], [3]]), (2, [[4]])]
    assert (decoder.fs, decoder.layout(), decoder.corrupt) == (
        333.3,
        [Channel("II", (0, 1023), 0.005, 512)],
        0,
    )


def test_native_never_reads_another_layout_as_the_first():
    with pytest.warns(rtecg.SignalWarning, match="another rate"):
        rows = decoded("native", description(), samples(0, 1), description(fs=500), samples(1, 2))
    assert rows == [[1]]
    decoder = PROTOCOLS["native"](Setup())
    decoder.feed(description(version=2))
    with pytest.raises(rtecg.InputError, match="version 2"):
        decoder.layout()


@given(body=st.binary(max_size=60), kind=st.sampled_from([b"\1\1", b"\1\1\1\2", b"\1", b"\2", b""]))
@pytest.mark.filterwarnings("ignore::rtecg.SignalWarning")
def test_native_survives_nonsense_with_a_good_crc(body, kind):
    rows = decoded("native", description(), sealed(kind + body), description(), samples(9, 5))
    assert rows[-1] == [5]
    decoded("native", sealed(kind + body), samples(9, 5))


def test_the_frames_on_the_protocol_page_stay_readable():
    frames = [
        "05 01 01 01 02 01 03 FA 43 01 01 01 03 52 01 01 01 01 01 01 03 FF 03 01"
        " 04 45 43 47 05 A7 E3 9A A4 00",
        "04 02 02 01 01 01 01 06 02 B4 7B CA 95 00",
    ]
    page = (Path(__file__).parents[2] / "docs" / "native-protocol.md").read_text()
    assert all(frame in page for frame in frames)
    decoder = PROTOCOLS["native"](Setup())
    (run,) = decoder.feed(bytes.fromhex(" ".join(frames)))
    assert (run.skipped, run.rows, run.lead_off) == (258, [(512,)], 0)
    assert (decoder.fs, decoder.layout()) == (500, [Channel("ECG", (0, 1023), None, 338)])
