import signal
import socket
import subprocess
import uuid

import numpy as np
import pytest
import pyxdf
import wfdb
from click.testing import CliRunner

import rtecg
from rtecg.cli.monitor import command
from rtecg.monitor.access import Access
from rtecg.monitor.bed import Bed
from rtecg.monitor.server import Server
from rtecg.monitor.ward import Keeper
from tests.helpers import cli, synth, wait_for
from tests.monitor.rig import talk
from tools.browser import monitor


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--host 0.0.0.0", "needs a token"),
        ("missing.csv", "no such file"),
        ("synht synht", "did you mean 'synth'"),
        ("synth synth --preset monitr", "did you mean 'monitor'"),
        ("synth synth --to out.csv", "one source"),
        ("synth synth --duration nan", "positive number"),
        ("synth --stage lowpass:400", "400"),
        ("--folder no/such/folder", "does not exist"),
        ("--name a --name b", "2 names"),
    ],
)
def test_bad_input_is_refused_before_anything_is_shown(arguments, cause):
    result = CliRunner().invoke(command, ["--no-browser", "--port", "0", *arguments.split()])
    assert isinstance(result.exception, rtecg.InputError)
    assert cause in str(result.exception)
    assert not result.stdout


def test_a_taken_port_gets_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = cli("monitor", "--no-browser", "--port", taken.getsockname()[1])
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "is taken" in result.stderr


def test_it_opens_the_browser_on_the_address_that_it_prints(monkeypatch, tmp_path):
    opened = []
    monkeypatch.setattr("webbrowser.open", opened.append)
    arguments = ["--port", "0", "--duration", "0.5", "--to", str(tmp_path / "out.csv")]
    result = CliRunner().invoke(command, arguments, standalone_mode=False)
    assert (result.return_value, [result.stdout.strip()]) == (0, opened)
    assert opened[0].startswith("http://127.0.0.1:")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 251


def test_a_signal_closes_the_recording_that_the_page_started(tmp_path):
    async def conversation(client):
        await client.until(lambda: client.status("state", 1) == "failed" and client.rows())
        await client.send("record", bed=0, on=True)
        await client.until(lambda: (client.status("recording") or {}).get("seconds"))

    with monitor("synth", "missing.csv", "--folder", tmp_path, stderr=subprocess.PIPE) as (process, url):
        talk(url, conversation)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
        assert "Traceback" not in process.stderr.read()
    (path,) = tmp_path.iterdir()
    streams = pyxdf.load_xdf(path)[0]
    assert all("footer" in stream for stream in streams)
    assert max(len(stream["time_stamps"]) for stream in streams) >= 500


@pytest.mark.filterwarnings("ignore::rtecg.core.errors.SignalWarning")
def test_a_bed_that_does_not_open_is_tried_again_and_disturbs_no_other(tmp_path):
    beds = [Bed("good", "synth", tmp_path), Bed("late", str(tmp_path / "late.hea"), tmp_path)]
    keepers, server = [Keeper(bed) for bed in beds], Server(beds, Access(), 0).start()

    async def conversation(client):
        def alarms(bed):
            return [alarm["name"] for alarm in client.status("alarms", bed) or []]

        await client.until(lambda: alarms(1) == ["source_failed"] and client.rows())
        assert "no such file" in client.status("problem", 1)
        wfdb.wrsamp("late", 500, ["mV"], ["II"], synth(seconds=1), fmt=["16"], write_dir=str(tmp_path))
        await client.until(lambda: client.status("state", 1) == "ended" and client.rows(bed=1) == 500)
        assert (alarms(0), alarms(1), client.status("rate", 1), client.status("lost")) == ([], [], None, 0)
        assert np.isfinite(np.concatenate([piece[3] for piece in client.pieces])).all()

    try:
        for keeper in keepers:
            keeper.start()
        talk(server.url, conversation)
    finally:
        for keeper in keepers:
            keeper.stop()
            keeper.wait()
        server.stop()


@pytest.mark.parametrize(
    ("sender", "here", "alarms"),
    [("raw", "monitor", []), (["beats", "alarms"], "raw", ["no_analysis"])],
    ids=["plain", "analysed, but with no rate"],
)
def test_an_lsl_stream_is_analysed_here_unless_its_sender_does_that(
    monkeypatch, tmp_path, sender, here, alarms
):
    pytest.importorskip("pylsl")
    monkeypatch.setattr("rtecg.monitor.bed._UNRATED_S", 0.1)
    spec = f"lsl:{uuid.uuid4().hex}"
    bed = Bed("bed", f"{spec},wait=60", tmp_path)

    def advanced():
        bed.advance()
        return bed.run.clean.end > 250

    with rtecg.stream("synth", sender, to=spec):
        session = Keeper(bed).open()
        try:
            wait_for(advanced)
        finally:
            session.finish()
    assert (session.preset, bed.run.remote, list(bed.board.active)) == (here, here == "raw", alarms)
