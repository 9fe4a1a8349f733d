"""An amplifier, a board and their faults, in the board's own time."""

import heapq
import random
from collections import deque
from collections.abc import Iterable
from copy import copy

from firmware_sim.amplifier import Amplifier
from firmware_sim.boards import BOARDS
from firmware_sim.faults import KINDS, Fault
from firmware_sim.settings import Settings
from firmware_sim.strap import PolarBoard


class Device:
    """It has no clock and no port: `advance` gives the bytes that the next samples put on the cable."""

    def __init__(self, settings: Settings) -> None:
        kind = (BOARDS | {"polar": PolarBoard})[settings.protocol]
        settings = copy(settings)
        vars(settings).update(
            {key: value for key, value in kind.front_end.items() if key not in settings._given}
        )
        self._wireless = settings.wireless
        self._faults = sorted(map(Fault.parse, settings.fault))
        self.hardware = kind.hardware_for(settings)
        self.amplifier = Amplifier(settings, self.hardware)
        self.board = kind(settings, self.hardware, self.amplifier.labels)
        self.index = 0  # ticks of the sample clock so far
        self.ended = False
        self.frames_lost = 0  # by `lose` and `silence`
        self.outages = 0  # times that the link has broken
        self._pieces = self.amplifier.codes()
        self._rows: deque[list[int]] = deque()
        self._random = random.Random(settings.seed)
        self._left = dict.fromkeys(KINDS, 0)  # frames, bytes or ticks that each fault still lasts
        self._troubled = self._deleting = self._source_lead_off = False
        self._out = [b"" if self.board.asked else self.board.banner]
        self._refill()

    @property
    def plugged(self) -> bool:
        return not (self._left["unplug"] or (self._wireless and self._left["reset"]))

    def add(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            heapq.heappush(self._faults, fault)

    def hear(self, data: bytes) -> None:
        if not self._left["reset"] and self.plugged:
            self._out.append(b"".join(map(self.board.hear, data)))
        elif data and self.plugged:
            self._out.append(self.board.unreachable)

    def advance(self, until: int) -> bytes:
        return b"".join(self.packets(until))

    def packets(self, until: int) -> list[bytes]:
        """The same bytes, as the board's frames and answers."""
        fs, contacts = self.hardware.fs, self.amplifier.contacts
        while self.index < until and (self._rows or self._refill()):
            while self._faults and self._faults[0].at * fs <= self.index:
                _, kind, amount = heapq.heappop(self._faults)
                in_seconds = kind not in ("lose", "delete", "insert", "corrupt")
                self._left[kind] += max(round(amount * fs if in_seconds else amount), 1)
                self._troubled = True
                self.outages += kind == "unplug" or (kind == "reset" and self._wireless)
            while contacts and contacts[0][0] * fs <= self.index:
                self._source_lead_off = contacts.pop(0)[1]
            row, self.board.tick = self._rows.popleft(), self.index
            self._out.append(
                self._faulty(row) if self._troubled else self.board.sample(row, self._source_lead_off)
            )
            self.index += 1
        if self._left["stall"]:
            return []
        out, self._out = self._out, []
        return [packet for packet in out if packet]

    def _refill(self) -> bool:
        for piece in self._pieces:
            self._rows.extend(piece.tolist())
            if self._rows or self.amplifier.live:
                return bool(self._rows)
        self.ended = True
        return False

    def _faulty(self, row: list[int]) -> bytes:
        left = self._left
        if left["reset"]:
            self.board.lose_power()
        if left["reset"] or left["unplug"]:
            frame = self.board.boot() if max(left["reset"], left["unplug"]) == 1 else b""
        else:
            row = [self.hardware.half - 1] * len(row) if left["lead_off"] else row
            frame = self.board.sample(row, bool(left["lead_off"]) or self._source_lead_off)
            if frame and (left["lose"] or left["silence"]):
                frame, left["lose"] = b"", max(left["lose"] - 1, 0)
                self.frames_lost += 1
            frame = self._damaged(bytearray(frame)) if frame else frame
        for kind in ("stall", "silence", "lead_off", "reset", "unplug"):
            left[kind] = max(left[kind] - 1, 0)
        self._troubled = any(left.values())
        return frame

    def _damaged(self, frame: bytearray) -> bytes:
        left, chance = self._left, self._random
        for at in chance.sample(range(len(frame)), min(left["corrupt"], len(frame))):
            frame[at] ^= 1 << chance.randrange(8)
            left["corrupt"] -= 1
        if left["insert"]:
            at = chance.randrange(len(frame))
            frame[at:at], left["insert"] = chance.randbytes(left["insert"]), 0
        if left["delete"]:
            at = 0 if self._deleting else chance.randrange(len(frame))
            count = min(left["delete"], len(frame) - at)
            del frame[at : at + count]
            left["delete"] -= count
            self._deleting = bool(left["delete"])
        return bytes(frame)
