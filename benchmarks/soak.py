"""Endurance. Each part exits 1 if memory grows, or if a sample is neither delivered nor counted.

python -m benchmarks.soak day [HOURS]       random faults, as fast as it goes, to files (24)
python -m benchmarks.soak live [MINUTES]    rtecg-sim to LSL, files and a browser, with every core loaded (20)
python -m benchmarks.soak wide [SECONDS]    256 channels at 2 kHz in real time, to LSL and files (60)

The files are XDF, JSONL and an archive, which must hold the same samples and events as the other two.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import psutil

import rtecg
from benchmarks.confine import confine_lsl
from rtecg.api import make_session
from rtecg.core.events import Contact, stamp
from rtecg.formats.archive.store import Archive
from rtecg.sources import make_source
from tools.browser import chromium

PATIENT = "synth:hum=0.3,drift=0.1,noise=0.02,wander=0.2,muscle=0.05,ectopic=0.02"
MOST_GROWTH = 1.05  # of resident memory, from the second quarter of a run to the last


def verdict(what: str, found: object, expected: object) -> bool:
    print(f"{what}: {found}" + ("" if found == expected else f", but expected {expected}"), flush=True)
    return found == expected


def flat(megabytes: list[float]) -> bool:
    _, early, _, late = (max(part) for part in np.array_split(megabytes, 4))
    print(f"memory: {early:.1f} MB in the second quarter, {late:.1f} MB in the last")
    return late <= MOST_GROWTH * early


def resident(pid: int | None = None) -> float:
    return psutil.Process(pid).memory_info().rss / 2**20


def archived(path: Path, recorded: np.ndarray, events: list[dict]) -> list[bool]:
    """Does the archive hold the first channel that the XDF file does, and the events of the JSONL file?"""
    with Archive.at(path) as archive:
        sound = archive.db.execute("PRAGMA integrity_check").fetchall()
        stored = Counter(
            (event["kind"], event["index"])
            for block in archive.blocks(archive.first, archive.end)
            for event in block.events(lambda kind: True)
        )
    samples, logged = rtecg.read(path, channel=0).samples, Counter((e["kind"], e["index"]) for e in events)
    print(f"the archive: {path.stat().st_size / 2**20:.1f} MB, {stored.total()} events")
    return [
        verdict("its integrity check", sound, [("ok",)]),
        verdict("its samples are the recording's", np.array_equal(samples, recorded, equal_nan=True), True),
        verdict(
            "events that it lacks, or adds", ((logged - stored).total(), (stored - logged).total()), (0, 0)
        ),
    ]


def read_events(path: Path) -> list[dict]:
    """The first line describes the run, and is no event."""
    return [json.loads(line) for line in path.read_text().splitlines()[1:]]


class Faulty(rtecg.Source):
    """The patient, with a fault in every third chunk or so. It counts the samples that it spoils."""

    def open(self) -> rtecg.StreamInfo:
        self._patient, self.spoilt, self.faults = make_source(PATIENT), 0, 0
        return self._patient.open()

    def chunks(self) -> Iterator[rtecg.Chunk]:
        random, offset = np.random.default_rng(0), 0.0
        for chunk in self._patient.chunks():
            x, first = chunk.samples + offset, int(random.integers(1, len(chunk.samples) // 2))
            end, kind = first + int(np.exp(random.uniform(0, np.log(len(x) // 2)))), random.integers(18)
            self.faults += int(kind < 6)
            self.spoilt += (end - first) * int(kind < 2)
            events = []
            if kind == 0:
                yield rtecg.Chunk(chunk.start, x[:first])
                yield rtecg.Chunk(chunk.start + end, x[end:])
                continue
            if kind == 1:
                x[first:end] = random.choice([np.nan, np.inf, 1e300])
            elif kind == 2:
                x[first:end] = 500
                events = [Contact(*stamp(chunk.start + at, 500), at == first) for at in (first, end)]
            elif kind == 3:
                new = random.uniform(-300, 300)
                x[first:], offset = x[first:] + new - offset, new
            elif kind == 4:
                x[first:end] = offset
            elif kind == 5:
                x[first:end] += 5 * random.standard_normal((end - first, 1))
            yield rtecg.Chunk(chunk.start, x, events)


def day(folder: Path, hours: float = 24) -> list[bool]:
    source, memory, files = Faulty(), [], [folder / f"day.{end}" for end in ("xdf", "jsonl", "sqlite")]
    session = make_session(source, "monitor", files, duration=3600 * hours).start()
    while not session.wait(0.1):
        memory.append(resident())
    summary, rows = session.finish(), round(3600 * hours * 500)
    events = read_events(files[1])
    rates = [event["bpm"] for event in events if event["kind"] == "rate"][-3600:]
    recorded = rtecg.read(files[0]).samples
    print(f"{source.faults} faults")
    return [
        flat(memory),
        verdict("samples recorded", len(recorded), rows),
        verdict("counted as lost", summary.lost, source.spoilt),
        verdict(
            "in gap events", sum(event["length"] for event in events if event["kind"] == "gap"), source.spoilt
        ),
        verdict("missing in the recording", int((~(np.abs(recorded) < 1e15)).sum()), source.spoilt),
        verdict("median rate in the last hour", round(np.median([bpm for bpm in rates if bpm])), 72),
        *archived(files[2], recorded, events),
    ]


def child(stack: ExitStack, *arguments: object, **options: object) -> subprocess.Popen:
    command = [sys.executable, *map(str, arguments)]
    process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options))
    stack.callback(process.kill)
    return process


def listen(
    name: str, process: subprocess.Popen, connected: Callable[[], object]
) -> tuple[int, int, list[float]]:
    """Rows and missing rows that an inlet gets until the process ends, and that process's memory."""
    import pylsl

    inlets = [
        pylsl.StreamInlet(pylsl.resolve_byprop("name", name + end, timeout=90)[0]) for end in ("", "-events")
    ]
    buffer = np.empty((8192, inlets[0].channel_count))
    for inlet in inlets:
        inlet.open_stream(30)
    connected()
    rows, missing, memory = 0, 0, []
    while (count := len(inlets[0].pull_chunk(0.5, len(buffer), buffer)[1])) or process.poll() is None:
        rows, missing = rows + count, missing + int(np.isnan(buffer[:count, 0]).sum())
        inlets[1].pull_chunk()
        memory += [resident(process.pid)] if process.poll() is None else []
    return rows, missing, memory[:-4]


def delivered(
    stack: ExitStack,
    folder: Path,
    seconds: float,
    rows: int,
    lost: int,
    *source: object,
    connected: Callable[[], object] = tuple,
) -> list[bool]:
    """Run rtecg in real time to LSL, files and whatever else `source` names, and count what comes out."""
    name = f"soak-{uuid.uuid4().hex}"
    xdf, jsonl, archive = (folder / f"live.{end}" for end in ("xdf", "jsonl", "sqlite"))
    sinks = [f"--to={sink}" for sink in (f"lsl:{name},wait=90", xdf, jsonl, archive)]
    process = child(stack, "-m", "rtecg", "run", *source, *sinks, "--duration", seconds, "--json")
    got, missing, memory = listen(name, process, connected)
    summary = json.loads(process.stdout.read().splitlines()[-1])
    recorded = rtecg.read(xdf, channel=0).samples
    print("latency in ms:", summary["latency_ms"])
    return [
        flat(memory),
        verdict("exit status, and losses in sinks", (process.wait(), summary["sink_lost"]), (0, {})),
        verdict("samples, and counted as lost", (summary["samples"], summary["lost"]), (rows, lost)),
        verdict("at the inlet, and missing", (got, missing), (rows, lost)),
        verdict("in the XDF file, and missing", (len(recorded), int(np.isnan(recorded).sum())), (rows, lost)),
        *archived(archive, recorded, read_events(jsonl)),
    ]


def live(folder: Path, minutes: float = 20) -> list[bool]:
    seconds, random = 60 * minutes, np.random.default_rng(0)
    losses = {at: int(random.integers(1, 400)) for at in range(40, int(seconds) - 10, 23)}
    faults = [f"lose@{at}:{count}" for at, count in losses.items()]
    faults += [
        f"{random.choice(['stall', 'lead_off'])}@{at + 8}:{random.uniform(0.2, 1):.2f}" for at in losses
    ]
    with ExitStack() as stack:
        page = stack.enter_context(chromium()).new_page()
        for _ in range(os.cpu_count() or 1):
            child(stack, "-c", "while True: pass")
        # Over TCP, because a kernel with no idle core can hold a pty up for longer than its buffer lasts.
        board = child(
            stack,
            "-m",
            "firmware_sim",
            PATIENT,
            "--tcp",
            0,
            "--ppm",
            200,
            *(f"--fault={fault}" for fault in faults),
        )
        port = board.stdout.readline().strip()
        with socket.create_server(("127.0.0.1", 0)) as probe:
            free = probe.getsockname()[1]
        show = partial(page.goto, f"http://127.0.0.1:{free}/", timeout=120_000)
        source = f"serial:{port},wait=20", "--to", f"monitor:{free},browser=false"
        return delivered(
            stack, folder, seconds, round(1000 * seconds), sum(losses.values()), *source, connected=show
        )


def wide(folder: Path, seconds: float = 60) -> list[bool]:
    with ExitStack() as stack:
        source = "synth:channels=256,hum=0.3,noise=0.02", "--fs", 2000
        return delivered(stack, folder, seconds, round(2000 * seconds), 0, *source)


if __name__ == "__main__":
    parts = {"day": day, "live": live, "wide": wide}
    if not sys.argv[1:] or sys.argv[1] not in parts:
        sys.exit(__doc__)
    confine_lsl()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not all(parts[sys.argv[1]](Path(scratch), *map(float, sys.argv[2:]))))
