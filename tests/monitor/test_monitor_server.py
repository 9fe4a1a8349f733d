import asyncio
import json
import uuid
from contextlib import AsyncExitStack, closing
from http.client import HTTPConnection

import aiohttp
import numpy as np
import pytest
import pyxdf

import rtecg
from rtecg.monitor.server import MOST_VIEWERS
from rtecg.monitor.sink import MonitorSink
from tests.helpers import Collector, of_kind, wait_for
from tests.monitor.rig import Patient, connected, talk, ward

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def status_of(port, path, **headers):
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("GET", path, headers=headers | (UPGRADE if path.startswith("/ws") else {}))
        return connection.getresponse().status


@pytest.fixture(scope="module")
def bed():
    with ward(Patient()) as running:
        yield running


@pytest.mark.parametrize("path", ["/", "/ws", "/main.js"])
def test_a_foreign_host_or_origin_is_refused(bed, path):
    port, welcome = bed.port, 101 if path == "/ws" else 200
    assert status_of(port, path) == welcome
    assert status_of(port, path, Host=f"localhost:{port}", Origin=f"http://localhost:{port}") == welcome
    for origin in ("http://other.example", "null", f"http://127.0.0.1:{port + 1}", "http://127.0.0.1"):
        assert status_of(port, path, Origin=origin) == 403
    for host in ("other.example", f"127.0.0.1.other.example:{port}", "other.example@localhost", "[", ""):
        assert status_of(port, path, Host=host) == 403
        assert status_of(port, path, Host=host, Origin=f"http://{host}") == 403


def test_nothing_but_the_page_is_served(bed):
    assert [status_of(bed.port, path) for path in ("/../server.py", "/..%2Fserver.py", "/no.js")] == [404] * 3


def test_a_token_guards_the_page_and_the_signal():
    with ward("synth", token="a b&c") as running:
        for path in ("/", "/index.html", "/ws", "/ws?token=a", "/?token="):
            assert status_of(running.port, path) == 403
        assert status_of(running.port, "/?" + running.url.partition("?")[2]) == 200
        assert talk(running.url, lambda client: client.until(client.rows))


def test_a_page_gets_each_sample_once_the_newest_first():
    kept = Collector()
    with ward(Patient("channels=12,hum=0.2", ahead=30), to=[kept]) as running:
        wait_for(lambda: running.beds[0].run and running.beds[0].run.clean.end > 15_000)

        async def conversation(client):
            await client.until(lambda: min(client.rows(0), client.rows(1)) > 15_500)
            return client.pieces

        pieces = talk(running.url, conversation)
    assert pieces[0][2] + len(pieces[0][3]) > 15_000
    for kind, expected in enumerate([kept.samples, np.concatenate([frame.raw for frame in kept.frames])]):
        ordered = sorted((piece for piece in pieces if piece[1] == kind), key=lambda piece: piece[2])
        got = np.concatenate([piece[3] for piece in ordered])
        np.testing.assert_array_equal(got, expected[: len(got)].astype(np.float32))


def test_a_page_that_stops_answering_is_sent_nothing_and_then_jumps_to_live():
    with ward(Patient("channels=12,fs=8000", ahead=0, seconds=40), stages="raw") as running:
        statistics = running.sessions[0].statistics

        async def conversation(client):
            await client.until(client.rows)
            await client.send("seen", now=(seen := client.now))
            await client.until(lambda: client.now - seen >= 1)
            held = statistics.samples
            await asyncio.to_thread(wait_for, lambda: statistics.samples > held + 16_000)
            live = statistics.samples
            await client.send("seen", now=(seen := client.now))
            await client.until(lambda: client.now > seen)
            before = len(client.pieces)
            await client.until(lambda: len(client.pieces) > before)
            return held, live, client.pieces[before - 1][2], client.pieces[before][2]

        held, live, last_before, first_after = talk(running.url, conversation)
        assert last_before <= held
        assert first_after > live - 8000
        assert statistics.lost == 0


@pytest.mark.parametrize(
    "message",
    [
        "",
        "[1]",
        "[" * 2000,
        '{"do": "exit"}',
        '{"do": "silence", "bed": 1, "on": true}',
        '{"do": "silence", "bed": -1, "on": true}',
        '{"do": "record", "bed": 0, "on": true, "path": "elsewhere.xdf"}',
        '{"do": "limit", "bed": 0, "low": NaN, "high": 100}',
        '{"do": "limit", "bed": 0, "low": 120, "high": 50}',
        '{"do": "restyle", "bed": 0, "preset": "raw"}',
        '{"do": "restyle", "bed": 0, "preset": "lowpass:1"}',
        json.dumps({"do": "mark", "bed": 0, "text": "x" * 201}),
    ],
    ids=lambda message: message[:60],
)
def test_a_bad_command_gets_a_notice_and_changes_nothing(bed, message):
    async def conversation(client):
        limits = await client.until(lambda: client.status("limits"))
        await client.socket.send_str(message)
        await client.until(lambda: client.notices)
        rows = client.rows()
        await client.until(lambda: client.rows() > rows)
        now = [client.status(key) for key in ("limits", "preset", "recording", "silence")]
        assert now == [limits, "monitor", None, 0]

    talk(bed.url, conversation)


def test_a_long_message_ends_that_connection(bed):
    async def conversation(client):
        await client.socket.send_str(" " * 5000)
        async with asyncio.timeout(30):
            async for _ in client.socket:
                pass
        return client.socket.close_code

    assert talk(bed.url, conversation) == aiohttp.WSCloseCode.MESSAGE_TOO_BIG
    assert talk(bed.url, lambda client: client.until(client.rows))


def test_the_number_of_pages_is_limited_and_places_are_given_back():
    async def crowd():
        async with AsyncExitStack() as stack:
            for _ in range(MOST_VIEWERS):
                await stack.enter_async_context(connected(running.url))
            return status_of(running.port, "/ws")

    with ward("synth") as running:
        assert asyncio.run(crowd()) == 503
        wait_for(lambda: status_of(running.port, "/ws") == 101)


def test_a_recording_runs_through_a_change_of_preset_and_holds_the_marker(tmp_path):
    patient, kept = Patient("wander=0.3"), Collector()
    with ward(patient, names=["../Bed/1"], folder=tmp_path, to=[kept]) as running:

        async def conversation(client):
            async def second():
                rows = client.rows()
                await client.until(lambda: client.rows() > rows + 400)

            await client.until(lambda: client.rows() > 5000)
            await client.send("limit", bed=0, low=44, high=133)
            for _ in range(2):  # a double click
                await client.send("record", bed=0, on=True)
            await client.until(lambda: client.status("recording"))
            await second()
            await client.send("restyle", bed=0, preset="diagnostic")
            await client.send("mark", bed=0, text="stood up")
            await client.until(lambda: client.status("band") == [0.05, 150])
            await second()
            await client.send("record", bed=0, on=False)
            await client.until(lambda: not client.status("recording"))
            assert (client.status("limits"), client.notices) == ([44, 133], [])

        talk(running.url, conversation)
    (path,) = tmp_path.iterdir()
    assert path.name.startswith("Bed-1-")
    streams = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    (texts,) = [s["time_series"] for s in streams if s["info"]["channel_format"] == ["string"]]
    markers = [
        event["text"] for event in (json.loads(text) for (text,) in texts) if event["kind"] == "marker"
    ]
    assert markers == ["preset diagnostic", "stood up"]
    signals = [s["time_series"][:, 0] for s in streams if s["info"]["channel_format"] != ["string"]]
    for recorded, sent in zip(signals, (patient.signal.samples, kept.samples), strict=True):
        assert len(recorded) > 700
        stretches = np.lib.stride_tricks.sliding_window_view(sent[: len(kept.samples), 0], len(recorded))
        assert np.abs(stretches - recorded).max(axis=1).min() < 1e-6
    assert not of_kind("gap", kept.events)


def test_a_marker_reaches_lsl():
    pylsl, name = pytest.importorskip("pylsl"), uuid.uuid4().hex
    with ward("synth", to=[f"lsl:{name}"]) as running:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"{name}-events", timeout=60)[0])
        inlet.open_stream(30)

        async def conversation(client):
            await client.until(client.rows)
            await client.send("mark", bed=0, text="µ <b>")
            await client.until(lambda: client.beds[0].get("history"))

        talk(running.url, conversation)
        wait_for(lambda: any(json.loads(text).get("text") == "µ <b>" for (text,) in inlet.pull_chunk()[0]))


def test_the_average_beat_has_its_r_peak_at_zero():
    with ward(Patient("noise=0.05,amplitude=2", ahead=40)) as running:
        average = talk(running.url, lambda c: c.until(lambda: c.beds[0].get("detail", {}).get("average")))
    values = np.array(average["values"], float)
    assert np.nanargmax(values) * average["step"] == pytest.approx(average["before"], abs=0.012)
    assert np.nanmax(values) == pytest.approx(1.7, abs=0.3)


def test_the_sink_serves_a_run_and_gives_its_port_back(capsys):
    sink = MonitorSink(port=0, browser=False, token="hush")
    with rtecg.stream("synth:bpm=90,variability=0", to=[sink]):
        bpm = talk(
            sink.url, lambda c: c.until(lambda: abs(((c.status("rate") or {}).get("bpm") or 0) - 90) < 1)
        )
        port = int(sink.url.split(":")[2].split("/")[0])
        with pytest.raises(rtecg.Error, match=f"port {port} is taken"):
            rtecg.run("synth", to=f"monitor:{port},browser=false", duration=0.1)
    assert bpm
    assert sink.url in capsys.readouterr().err
    assert "hush" not in sink.spec
    assert rtecg.run("synth", to=f"monitor:{port},browser=false", duration=0.1).samples == 50
