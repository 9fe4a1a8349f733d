"""A ward in this process, patients that a test can steer, and a client that speaks the page's protocol."""

import asyncio
import json
import time
from collections import defaultdict
from contextlib import ExitStack, asynccontextmanager, contextmanager
from pathlib import Path
from types import SimpleNamespace

import aiohttp
import numpy as np

import rtecg
from rtecg.api import make_session
from rtecg.engine.source import Chunk
from rtecg.monitor.access import Access
from rtecg.monitor.bed import Bed, Tap
from rtecg.monitor.follower import HEADER
from rtecg.monitor.server import Server


class Patient(rtecg.Source):
    """A live synthetic patient whose first `ahead` seconds come at once. It waits while `stalled`."""

    live = True

    def __init__(self, options="", ahead=10.0, labels=None, unit="mV", seconds=150):
        super().__init__()
        self.signal = rtecg.read(f"synth:{options}", duration=seconds)
        self._info = rtecg.StreamInfo.of(self.signal.fs, labels or self.signal.channels, unit)
        self._ahead, self.stalled = ahead, False

    def open(self):
        return self._info

    def chunks(self):
        origin, start = time.perf_counter() - self._ahead, 0
        while start < len(self.signal.samples):
            end = start if self.stalled else int((time.perf_counter() - origin) * self.signal.fs)
            events = [e for e in self.signal.events if start <= e.index < end]
            yield Chunk(
                start, self.signal.samples[start:end].copy(), events, sampled=origin + end / self.signal.fs
            )
            start = end
            time.sleep(0.01)


@contextmanager
def ward(*sources, stages="monitor", to=(), names=None, folder=Path(), token=None):
    names = names or [f"Bed {n + 1}" for n in range(len(sources))]
    beds = [Bed(name, f"source of {name}", folder) for name in names]
    with ExitStack() as stack:
        server = Server(beds, Access(token=token), 0).start()
        stack.callback(server.stop)
        sessions = []
        for bed, source in zip(beds, sources, strict=True):
            sessions.append(make_session(source, stages, [Tap.into(bed), *to]).start())
            stack.callback(sessions[-1].finish)
        yield SimpleNamespace(url=server.url, port=server.port, beds=beds, sessions=sessions)


class Client:
    def __init__(self, socket):
        self.socket, self.notices, self.now = socket, [], None
        self.beds = defaultdict(dict)  # the newest news of each kind
        self.pieces = []  # bed, kind, first row, rows

    async def send(self, do, **fields):
        await self.socket.send_json({"do": do, **fields})

    async def receive(self):
        message = await self.socket.receive()
        if message.type == aiohttp.WSMsgType.TEXT:
            update = json.loads(message.data)
            self.now = update["now"]
            self.notices += update["notices"]
            for news in update["beds"]:
                self.beds[news["bed"]] |= news
            return
        assert message.type == aiohttp.WSMsgType.BINARY, message
        at = 0
        while at < len(message.data):
            bed, kind, leads, rows, start, _ = HEADER.unpack_from(message.data, at)
            values = np.frombuffer(message.data, "<f4", rows * leads, at + HEADER.size)
            self.pieces.append((bed, kind, int(start), values.reshape(rows, leads)))
            at += HEADER.size + values.nbytes

    async def until(self, condition, timeout=60):
        async with asyncio.timeout(timeout):
            while not (result := condition()):
                await self.receive()
        return result

    def status(self, key, bed=0):
        return self.beds[bed].get("status", {}).get(key)

    def rows(self, kind=0, bed=0):
        return sum(len(piece[3]) for piece in self.pieces if piece[:2] == (bed, kind))


@asynccontextmanager
async def connected(url, **options):
    base, _, query = url.partition("?")
    async with aiohttp.ClientSession() as http, http.ws_connect(f"{base}ws?{query}", **options) as socket:
        yield Client(socket)


def talk(url, conversation):
    """Runs the coroutine function `conversation` with a client."""

    async def main():
        async with connected(url) as client:
            return await conversation(client)

    return asyncio.run(main())
