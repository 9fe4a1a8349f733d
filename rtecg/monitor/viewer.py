"""One connected page: updates go out, and commands come in."""

import asyncio
import json
import math
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from aiohttp import WSMsgType, web

from rtecg.core.errors import InputError, describe, warn
from rtecg.engine.clock import now
from rtecg.monitor import commands
from rtecg.monitor.bed import Bed
from rtecg.monitor.follower import Follower

_HEARTBEAT_S = 0.25
_UNSEEN_S = 1.0  # a page that is this far behind is sent nothing, so no queue of stale samples builds up
_COMMAND_S = 0.005  # a flood of commands gets no more of the interpreter than one in this time
_MOST_CHANGES = 8  # under way at once


class Viewer:
    def __init__(self, socket: web.WebSocketResponse, beds: Sequence[Bed], build: str) -> None:
        self.socket = socket
        self.due = asyncio.Event()
        self._beds = beds
        self._hello: dict[str, Any] = {"hello": {"build": build, "beds": len(beds)}}
        self._opened, self._lead = 0 if len(beds) == 1 else None, 0
        self._followers = [Follower(n, bed, n == self._opened) for n, bed in enumerate(beds)]
        self._notices: deque[str] = deque(maxlen=_MOST_CHANGES)
        self._changes: set[asyncio.Task[None]] = set()
        self._sent, self._seen = -math.inf, math.inf

    async def serve(self) -> None:
        """Until either side closes the connection."""
        sending, receiving = asyncio.create_task(self._send()), asyncio.create_task(self._receive())
        try:
            done, _ = await asyncio.wait([sending, receiving], return_when=asyncio.FIRST_COMPLETED)
        finally:
            sending.cancel()
            receiving.cancel()
        for task in done:
            if not task.cancelled() and (error := task.exception()):
                warn(f"a page was disconnected: {describe(error)}")

    async def _send(self) -> None:
        with suppress(ConnectionError):
            while True:
                await self.due.wait()
                self.due.clear()
                if self._sent - self._seen < _UNSEEN_S:
                    await self._send_news()
                    if samples := b"".join(piece for each in self._followers for piece in each.samples()):
                        await self.socket.send_bytes(samples)

    async def _send_news(self) -> None:
        for n, follower in enumerate(self._followers):
            if follower.run is not follower.bed.run or follower.opened != (n == self._opened):
                self._followers[n] = Follower(n, follower.bed, n == self._opened)
            self._followers[n].lead = self._lead
        news = [item for follower in self._followers if (item := follower.news())]
        if news or self._notices or now() - self._sent > _HEARTBEAT_S:
            self._sent = now()
            message = {"now": self._sent, "time": time.time(), "beds": news, "notices": list(self._notices)}
            text, self._hello = json.dumps(self._hello | message), {}
            self._notices.clear()
            await self.socket.send_str(text)

    async def _receive(self) -> None:
        async for message in self.socket:
            if message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                try:
                    self._obey(commands.parse(message.data, len(self._beds)))
                except InputError as error:
                    self._notices.append(str(error))
            await asyncio.sleep(_COMMAND_S)

    def _obey(self, command: commands.Command) -> None:
        match command:
            case commands.Seen():
                self._seen = command.now
            case commands.Watch():
                self._opened, self._lead = command.bed, command.lead
            case commands.Silence():
                self._beds[command.bed].board.silence(command.on)
                self._beds[command.bed].touch()
            case commands.Acknowledge():
                self._beds[command.bed].board.acknowledge(command.names)
                self._beds[command.bed].touch()
            case _:
                if len(self._changes) >= _MOST_CHANGES:
                    raise InputError("earlier changes are still under way; try again in a moment")
                task = asyncio.create_task(self._change(self._beds[command.bed], command))
                self._changes.add(task)
                task.add_done_callback(self._changes.discard)

    async def _change(self, bed: Bed, command: commands.Change) -> None:
        try:
            if bed.controls is None:
                raise InputError(f"{bed.name} is not running")
            change = partial(getattr(bed.controls, command.do), **command.model_dump(exclude={"do", "bed"}))
            if line := await asyncio.wrap_future(bed.worker.submit(change)):
                bed.board.note("action", text=line)
            if bed.past and isinstance(command, commands.Limit):
                bed.past.keep_limits([command.low, command.high])
        except Exception as error:
            self._notices.append(describe(error))
        bed.touch()
