"""Uses an installed rtecg as a user would. It runs in the Python under test, so it needs nothing else."""

import asyncio
import json
import os
import subprocess
import sys
import threading
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import aiohttp
import numpy as np

if not Path(os.environ["LSLAPICFG"]).is_file():
    sys.exit("LSLAPICFG names no file, and liblsl would multicast")

PATIENT = "synth:bpm=83,variability=0"
PATIENCE_S = 600


def rtecg(*arguments):
    command = [sys.executable, "-m", "rtecg", *map(str, arguments)]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=PATIENCE_S)
    assert result.returncode == 0, result.stderr.decode(errors="replace")
    return result.stdout


@contextmanager
def first_line_of(*arguments):
    command = [sys.executable, "-m", *arguments]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def files():
    rtecg(
        "run", PATIENT, "--duration", 20, "--to", "a.edf", "--to", "a.hea", "--to", "a.csv", "--to", "a.xdf"
    )
    for name in ("a.edf", "a.hea"):
        assert round(json.loads(rtecg("run", name, "--json"))["mean_bpm"]) == 83
    Path("label.csv").write_text("time,心電図\n" + "".join(f"{n / 250},0\n" for n in range(500)), "utf-8")
    assert b"500" in rtecg("run", "label.csv", "--preset", "raw")


def monitor():
    async def hear_rate(url):
        async with aiohttp.ClientSession() as session:
            assert "<canvas" in await (await session.get(url)).text()
            socket = await session.ws_connect(url + "ws")
            async for message in socket:
                if message.type == aiohttp.WSMsgType.TEXT:
                    news = json.loads(message.data)
                    await socket.send_json({"do": "seen", "now": news["now"]})
                    rates = [bed.get("status", {}).get("rate") for bed in news["beds"]]
                    if 83 in [round(rate["bpm"] or 0) for rate in rates if rate]:
                        return
            raise AssertionError("the monitor hung up")

    with first_line_of("rtecg", "monitor", PATIENT, "--no-browser", "--port", "0") as url:
        asyncio.run(asyncio.wait_for(hear_rate(url), PATIENCE_S))


def lsl():
    """A ramp goes out for as long as it takes, and must pass through two rtecgs in a row."""
    import pylsl

    name, done = uuid.uuid4().hex, threading.Event()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "ECG", 1, 250, "double64", name))

    def send():
        began, sent = pylsl.local_clock(), 0
        while not done.wait(0.02):
            while (stamp := began + sent / 250) < pylsl.local_clock():
                outlet.push_sample([sent], stamp)
                sent += 1

    threading.Thread(target=send, daemon=True).start()
    source, sink = f"lsl:{name},wait={PATIENCE_S}", f"lsl:{name}-out"
    command = [sys.executable, "-m", "rtecg", "run", source, "--preset", "raw", "--to", sink]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as relay:
        try:
            rtecg("run", f"{sink},wait={PATIENCE_S}", "--preset", "raw", "--duration", 1, "--to", "lsl.csv")
        finally:
            relay.kill()
            done.set()
    ramp = samples_in("lsl.csv")
    assert len(ramp) == 250 and set(np.diff(ramp[~np.isnan(ramp)])) == {1}, ramp


def simulator():
    sine = "synth:sine,hz=5"
    with first_line_of("firmware_sim", sine, "--tcp", "0", "--protocol", "cyton") as port:
        source = f"serial:{port},protocol=cyton,wait={PATIENCE_S}"
        rtecg("run", source, "--preset", "raw", "--duration", 1, "--to", "board.csv")
    assert abs(np.nanstd(samples_in("board.csv")) * np.sqrt(2) - 1) < 0.05


def samples_in(path):
    from rtecg import read

    return read(path).samples[:, 0]


if __name__ == "__main__":
    for step in sys.argv[1:]:
        began = time.monotonic()
        globals()[step]()
        print(f"{step}: works ({time.monotonic() - began:.0f} s)", flush=True)
