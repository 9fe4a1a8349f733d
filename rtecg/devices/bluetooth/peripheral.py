"""One Bluetooth device, as other threads see it: a queue of what it sends."""

import asyncio
import atexit
import hashlib
import logging
import os
from concurrent import futures
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, ClassVar

from bleak import BleakClient
from bleak.exc import BleakDBusError, BleakGATTProtocolError
from bleak.exc import BleakGATTProtocolErrorCode as Code

from rtecg.core.errors import Error, InputError, describe
from rtecg.devices.bluetooth import adapter
from rtecg.devices.bluetooth.adapter import Sighting
from rtecg.devices.claim import Claim
from rtecg.devices.reconnect import Unplugged
from rtecg.engine.clock import now

log = logging.getLogger(__name__)

_RIVALS_S = 1.5  # after the first device that fits, others get this long to show themselves
_RESCAN_S = 2.0  # short, since other devices of this program may be waiting to scan
_CONNECT_S, _GREET_S, _PART_S = 20.0, 40.0, 2.0
_READ_S = 0.05
_MOST_PACKETS = 50_000
_UNPAIRED = (Code.INSUFFICIENT_AUTHENTICATION, Code.INSUFFICIENT_ENCRYPTION)

Packet = tuple[bytes, float]  # with the time of its arrival


class Peripheral:
    """A subclass says which devices fit, and what to tell one on meeting and on parting."""

    service: ClassVar[str]
    name: str
    _unmistakable = False  # only one device can fit, so there is no need to wait for rivals

    def __init__(self, scan_s: float) -> None:
        self._scan_s = scan_s
        self._address: str | None = None
        self._claim: Claim | None = None
        self._packets: SimpleQueue[Packet | None] = SimpleQueue()  # None ends a connection
        self._client: BleakClient | None = None
        self._visit: futures.Future[None] | None = None  # the latest connection, from scan to parting
        self._ended = asyncio.Event()
        self._failure, self._closed = "", False

    def _fitting(self, seen: list[Sighting]) -> list[Sighting]:
        raise NotImplementedError

    def _no_choice(self, fitting: list[Sighting], seen: list[Sighting]) -> str:
        """The error for none that fits, or several."""
        raise NotImplementedError

    async def _greet(self, client: BleakClient) -> None:
        """Subscribe, with `_receive` for the samples, and start them."""
        raise NotImplementedError

    async def _part(self, client: BleakClient) -> None:
        pass

    def open(self) -> None:
        atexit.register(self.close)  # a device that is never told to stop may run its battery flat
        if failure := adapter.outcome(self._attempt()):
            raise failure

    def reopen(self) -> futures.Future[bool]:
        connected: futures.Future[bool] = futures.Future()

        def conclude(attempt: futures.Future[Error | None]) -> None:
            failure = attempt.result()
            if isinstance(failure, InputError) and str(failure) != self._failure and not self._closed:
                log.info("%s", failure)
            self._failure = str(failure)
            connected.set_result(failure is None)

        self._attempt().add_done_callback(conclude)
        return connected

    def packets(self, timeout: float = _READ_S) -> list[Packet]:
        """All that have come, as soon as any has. Raises Unplugged after the last of a connection."""
        queue = self._packets
        taken: list[Packet] = []
        with suppress(Empty):
            while (packet := queue.get(timeout=0 if taken else timeout)) is not None:
                taken.append(packet)
            queue.put(None)
            if not taken:
                raise Unplugged
        return taken

    def close(self) -> None:
        self._closed = True
        if visit := self._visit:
            self._end()
            futures.wait([visit], 4 * _PART_S)
        atexit.unregister(self.close)
        if self._claim:
            self._claim.release()

    def _end(self) -> None:
        adapter.loop().call_soon_threadsafe(self._ended.set)

    def _attempt(self) -> futures.Future[Error | None]:
        """End the last connection and begin the next. The result is None, or why it failed."""
        self._end()
        result: futures.Future[Error | None] = futures.Future()
        self._ended = asyncio.Event()
        self._visit = adapter.submit(self._hold(self._visit, self._ended, result))
        return result

    # The rest runs on the adapter's thread.

    async def _hold(
        self, last: futures.Future[None] | None, ended: asyncio.Event, result: futures.Future[Error | None]
    ) -> None:
        if last:
            await asyncio.wrap_future(last)
        self._packets, self._client = SimpleQueue(), None
        meeting, ending = asyncio.create_task(self._meet(ended)), asyncio.create_task(ended.wait())
        await asyncio.wait([meeting, ending], return_when=asyncio.FIRST_COMPLETED)
        meeting.cancel()
        (failure,) = await asyncio.gather(meeting, return_exceptions=True)
        result.set_result(self._explain(failure) if failure else None)
        if failure:
            ended.set()
        await ending
        self._packets.put(None)
        if client := self._client:
            with suppress(Exception):
                if client.is_connected:
                    await asyncio.wait_for(self._part(client), _PART_S)
            with suppress(Exception):  # also after a dropped link, or bleak would keep a descriptor
                await asyncio.wait_for(client.disconnect(), 2 * _PART_S)

    async def _meet(self, ended: asyncio.Event) -> None:
        sighting = await (self._find_again() if self._address else self._choose())
        connected = False  # bleak also reports the drops that it retries by itself

        def dropped(_: BleakClient) -> None:
            if connected:
                ended.set()

        self._client = client = BleakClient(sighting.device, dropped, timeout=_CONNECT_S)
        await client.connect()
        connected = True
        async with asyncio.timeout(_GREET_S):
            try:
                await self._greet(client)
            except (BleakGATTProtocolError, BleakDBusError) as error:
                if getattr(error, "code", None) not in _UNPAIRED and "Not paired" not in str(error):
                    raise
                log.info("%s wants to be paired", self.name)
                with suppress(NotImplementedError):  # macOS asks the user by itself
                    await client.pair()
                await self._greet(client)

    async def _choose(self) -> Sighting:
        first_seen = None

        def enough(seen: list[Sighting]) -> bool:
            nonlocal first_seen
            first_seen = first_seen or (now() if self._fitting(seen) else None)
            return first_seen is not None and (self._unmistakable or now() - first_seen > _RIVALS_S)

        seen = await adapter.scan(self._scan_s, [self.service], enough)
        if len(fitting := self._fitting(seen)) != 1:
            raise InputError(self._no_choice(fitting, seen))
        self.name, address = fitting[0].name, fitting[0].device.address
        # Programs on one computer share a link, so a second would stop the first one's samples.
        key = hashlib.sha256(repr((address, os.getenv("DBUS_SYSTEM_BUS_ADDRESS"))).encode()).hexdigest()
        self._claim = Claim(f"bluetooth-{key[:12]}")
        if self._claim.taken:
            raise InputError(f"{self.name} is busy: another rtecg is reading it; stop that one first")
        self._address = address
        return fitting[0]

    async def _find_again(self) -> Sighting:
        """Only the same address will do: a namesake is someone else's heart."""

        def ours(seen: list[Sighting]) -> list[Sighting]:
            return [each for each in seen if each.device.address == self._address]

        if found := ours(await adapter.scan(_RESCAN_S, [self.service], lambda seen: bool(ours(seen)))):
            return found[0]
        raise Error(f"{self.name} is not in range any more; bring it closer")

    def _receive(self, _: Any, data: bytearray) -> None:
        if self._packets.qsize() < _MOST_PACKETS:
            self._packets.put((bytes(data), now()))

    def _explain(self, failure: BaseException) -> Error:
        if isinstance(failure, Error):
            return failure
        cause = "the link dropped" if isinstance(failure, asyncio.CancelledError) else describe(failure)
        return InputError(
            f"{self.name} does not connect ({cause.rstrip(': ')}); it may be busy with a phone or a watch, "
            "so disconnect those, bring it closer, and try again"
        )
