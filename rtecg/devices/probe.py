"""The first seconds on a port: waking the board, and finding its baud rate, protocol and sample rate."""

import time
from contextlib import suppress
from dataclasses import dataclass

from rtecg.core.errors import InputError
from rtecg.devices.protocols import PROTOCOLS, RECOGNISED
from rtecg.devices.protocols.base import Decoder, Setup
from rtecg.devices.transport import Transport
from rtecg.engine.clock import line_under, now

_DWELL_S = 0.12  # of unreadable bytes, before the next baud rate is tried
_GARBLED_S = 2.3  # a boot loader talks at a rate of its own for up to 2 s
_GRACE_S = 1.0
_STEADY_S = 0.1  # frames that stop sooner were left over from before the board reset
_START_S = 0.8  # a USB adapter may hold the first frames back until it has 4 kB of them
_LONGEST_ANSWER = 1 << 16
_PIECE = 64
_TEXT = bytes(range(32, 127)) + b"\t\r\n"


@dataclass
class _Candidate:
    decoder: Decoder
    streak: int = 0  # samples since the last junk
    began: float | None = None  # when the streak first amounted to proof
    heard: float = 0.0  # when the last sample came

    def feed(self, data: bytes, moment: float) -> None:
        for at in range(0, len(data), _PIECE):
            junk = self.decoder.junk
            rows = sum(len(run.rows) for run in self.decoder.feed(data[at : at + _PIECE]))
            self.streak = self.streak + rows if self.decoder.junk == junk else 0
            if rows and self.streak >= self.decoder.proof:
                if self.began is None or moment - self.heard > 1.2:
                    self.began = moment
                self.heard = moment

    @property
    def proven(self) -> bool:
        return self.began is not None and self.heard - self.began > _STEADY_S

    @property
    def promising(self) -> bool:
        return self.began is not None or self.decoder.frames > 0


class Probe:
    """Listens with every decoder at once, so that it can name the right protocol when given a wrong one."""

    def __init__(self, port: Transport, setup: Setup, chosen: Decoder | None, bauds: list[int]) -> None:
        self._port, self._setup, self._chosen, self._bauds = port, setup, chosen, bauds
        self._tried = [port.baud]
        self._total, self._garbled = 0, 0.0
        self._answer, self._greeted = b"", False  # all that came since the last hello; it was in time
        self._complaint: str | None = None
        self._begin()

    def _begin(self) -> None:
        decoders = [self._chosen] if self._chosen else []
        for kind in RECOGNISED:
            with suppress(InputError):  # the options do not fit this one
                decoders += [] if isinstance(self._chosen, kind) else [kind(self._setup)]
        self._candidates = [_Candidate(decoder) for decoder in decoders]
        self._heard, self._since = b"", 0.0

    def find(self, seconds: float) -> Decoder:
        chosen = self._chosen
        slowness = 10 / chosen.fs if chosen and chosen.fs else 0.0
        self._given_up = now() + seconds + slowness + (chosen.hello_s if chosen and chosen.hello else 0.0)
        while now() < self._deadline:
            if chosen and chosen.hello:
                self._wake(chosen)
            if found := self._listen(_START_S + slowness if chosen and chosen.hello else 0.0):
                return found
            if self._unreadable():
                self._garbled = self._garbled or now()
                if len(self._tried) >= len(self._bauds) and now() - self._garbled > _GARBLED_S:
                    break
                self._tried.append(self._bauds[len(self._tried) % len(self._bauds)])
                self._port.set_baud(self._tried[-1])
                self._begin()
        parts = [self._complaint] if self._complaint else [self._diagnosis(seconds), self._port.others()]
        raise InputError(f"{self._port.name}: {'; '.join(filter(None, parts))}")

    @property
    def _deadline(self) -> float:
        """A board that has begun to make sense, or may yet at another baud rate, is given longer."""
        untried = self._garbled and len(self._tried) <= len(self._bauds)
        hopeful = self._greeted or untried or any(candidate.promising for candidate in self._candidates)
        return self._given_up + (_GRACE_S if hopeful else 0.0)

    def _wake(self, decoder: Decoder) -> None:
        """This is repeated, since a board that resets when its port opens misses the first commands."""
        if not self._greeted:
            self._answer = b""
            self._port.send([decoder.stop, decoder.hello], decoder.pause)
            until = now() + decoder.hello_s
            while now() < until and not decoder.greeted(self._answer):
                self._hear()
            if decoder.greeted(self._answer):
                decoder.learn(self._answer)
                self._greeted, self._answer, self._complaint = True, b"", None
                self._given_up = max(self._given_up, now() + _START_S)
        time.sleep(decoder.pause)
        self._port.send(decoder.start(), decoder.pause)  # a copy of a board may obey, and yet not greet
        self._candidates[0] = _Candidate(decoder)

    def _listen(self, seconds: float) -> Decoder | None:
        until = min(now() + seconds, self._deadline)
        while True:
            self._hear()
            if not self._greeted and self._answer and self._chosen and self._chosen.greeted(self._answer):
                # It was started before it had said what it is, and so perhaps with the wrong commands.
                self._chosen.learn(self._answer)
                self._port.send([self._chosen.stop], 0.0)
                self._greeted, self._given_up = True, max(self._given_up, now() + 2 * _START_S)
                return None
            for candidate in self._candidates:
                decoder = candidate.decoder
                if candidate.proven and self._chosen not in (None, decoder):
                    raise InputError(
                        f"{self._port.name} sends the {decoder.name} protocol; write protocol={decoder.name}"
                    )
                if candidate.proven:
                    return decoder
            if now() > (self._deadline if seconds and self._candidates[0].promising else until):
                return None

    def _hear(self) -> None:
        if data := self._port.read():
            self._total += len(data)
            self._heard, self._since = (self._heard + data)[-2048:], self._since or now()
            if self._chosen and self._chosen.hello:
                self._answer = (self._answer + data)[:_LONGEST_ANSWER]
                self._complaint = self._chosen.complaint(self._answer)
            # A flood is judged by its end, so that it cannot hold up the verdict.
            for candidate in self._candidates:
                candidate.feed(data[-8192:], now())

    def _unreadable(self) -> bool:
        if len(self._heard) < 16 or now() - self._since < _DWELL_S:
            return False
        return not self._is_text() and not any(candidate.promising for candidate in self._candidates)

    def _is_text(self) -> bool:
        tail = self._heard[-200:]
        return len(tail.translate(None, _TEXT)) < 0.1 * len(tail)

    def _diagnosis(self, seconds: float) -> str:
        chosen = self._chosen
        if not self._total and chosen and chosen.hello:
            return f"no {chosen.name} answers; switch the board on, and check the port and the protocol"
        if not self._total:
            return (
                f"nothing came in {seconds:g} s; switch the board on, or if it must be asked, "
                "add protocol=cyton or protocol=bitalino"
                + ("; an ESP32 may need dtr=false,rts=false" if self._port.baud else "")
            )
        for candidate in self._candidates:
            if candidate.decoder.frames and candidate.decoder.layout() is None:
                return "native frames come, but no valid description; the firmware must repeat it"
            if candidate.promising:
                return f"{candidate.decoder.name} samples came, and then stopped; check the board's power"
        if self._is_text() and not set(self._heard) & set(b"\r\n"):
            settings = "baud= and protocol=" if self._port.baud else "protocol="
            return f"text comes, but no newline; print one sample per line, or check {settings}"
        if self._is_text():
            last = self._heard.strip().splitlines()[-2:][:1] or [b""]
            return (
                f"text comes, such as {last[0][:40].decode(errors='replace')!r}, but too few samples; "
                "print only numbers, check protocol=, or give a slow board a longer wait="
            )
        cause = f"{self._total} bytes came, but no {chosen.name if chosen else 'known'} frames"
        if not self._port.baud:
            return f"{cause}; rtecg knows protocol={'|'.join(PROTOCOLS)}"
        return (
            f"{cause} at {', '.join(map(str, sorted(set(self._tried))))} baud; "
            f"the baud rate or the protocol is wrong: give baud=N and protocol={'|'.join(PROTOCOLS)}"
        )


def measure(port: Transport, decoder: Decoder) -> tuple[float, float]:
    """Samples and bytes per second, by the host clock."""
    samples: list[tuple[float, float]] = []
    sizes: list[tuple[float, float]] = []
    count = size = 0
    deadline = now() + 4 * port.measure_s
    while len(samples) < 4 or samples[-1][1] - samples[0][1] < port.measure_s:
        if now() > deadline:
            raise InputError(f"{port.name}: samples come too seldom to measure their rate; give --fs")
        data, moment = port.read(), now()
        size += len(data)
        if runs := decoder.feed(data):
            if samples and moment - samples[-1][1] > 1.2:  # it has reset or stalled
                samples, sizes = [], []
            count += sum(run.skipped + len(run.rows) for run in runs)
            samples.append((count, moment))
            sizes.append((size, moment))
    return 1 / line_under(samples)[1], 1 / line_under(sizes)[1]
