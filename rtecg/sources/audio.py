"""A sound card as a converter."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.options import option
from rtecg.core.stream import Array, StreamInfo
from rtecg.devices import portaudio
from rtecg.devices.reconnect import reconnecting
from rtecg.engine.clock import now
from rtecg.engine.feed import filling
from rtecg.engine.slip import Slip
from rtecg.engine.source import Chunk, Source
from rtecg.pipeline.pipeline import Pipeline

log = logging.getLogger(__name__)

_LOWEST_CARD_RATE = 44100.0  # a driver that offers less may get there without a proper filter
_FULL_SCALE = 32767 / 32768
_BLOCK_S, _BUFFER_S = 0.01, 0.1
_DEAD_S, _WAIT_S = 3.0, 0.1
_MOST_BLOCKS = 6000


class AudioSource(Source):
    """A sound card's input, with 1 for full scale. With `fs` it is decimated, free of aliases."""

    name = "audio"
    examples = ("audio:USB,fs=500",)
    device: str | None = option("its number or part of its name; by default the system's", None, main=True)
    channels: int = option("how many to capture, if the card allows so few", 1, ge=1, le=255)

    live = True
    _stream: Any = None

    def open(self) -> StreamInfo:
        card = portaudio.choose(self.device, "input")
        self._card = portaudio.SameCard(card)
        asked = [self.fs] if self.fs and self.fs >= _LOWEST_CARD_RATE else []
        most = card["max_input_channels"]
        if self.channels > most:
            raise InputError(f"{card['name']!r} has {most} input channel(s); lower channels=")
        named = [match for name in self.channel if (match := re.fullmatch(r"(?i)(CH)?(\d+)", name))]
        width = min(max([self.channels, *(int(match[2]) + (not match[1]) for match in named)]), most)
        self._connect(
            card, [*asked, card["default_samplerate"], *portaudio.USUAL_RATES], [width, max(width, 2), most]
        )
        self._rate, width = float(self._stream.samplerate), self._stream.channels
        labels, rails = [f"CH{c + 1}" for c in range(width)], [(-1.0, _FULL_SCALE)] * width
        self._info = StreamInfo.of(self._rate, labels, "a.u.", rails)
        fs = self.fs or self._rate
        self._resampler = None if fs == self._rate else Pipeline(f"resample:{fs}", self._rate, width)
        log.info(
            "%s: a sound card blocks low frequencies, so P, ST and T are not true to shape", card["name"]
        )
        return StreamInfo.of(fs, labels, "a.u.", rails)

    def _connect(self, card: dict[str, Any], rates: list[float], widths: list[int]) -> None:
        blocks: SimpleQueue[tuple[Array, float, bool] | None] = SimpleQueue()
        dropped = False

        def copy(samples: Array, _rows: int, _times: Any, status: Any) -> None:
            nonlocal dropped
            if blocks.qsize() < _MOST_BLOCKS:
                blocks.put((samples.copy(), now(), dropped or status.input_overflow))
            dropped = blocks.qsize() >= _MOST_BLOCKS

        self._blocks = blocks
        self._stream = portaudio.open_stream(
            "input",
            card,
            rates,
            widths,
            blocksize=round(_BLOCK_S * rates[0]),
            latency=_BUFFER_S,
            callback=copy,
            finished_callback=lambda: blocks.put(None),
        )

    def chunks(self) -> Iterator[Chunk]:
        return self._captured() if self._resampler is None else self._resampled(self._resampler)

    def _captured(self) -> Iterator[Chunk]:
        portaudio.prepare_thread()
        self._slip, self._end = Slip(self._rate, 2**32), 0
        return reconnecting(f"the sound card {self._card.name!r}", self._connected, self._reopen, self._idle)

    def _idle(self) -> list[Chunk]:
        return [Chunk(self._end, np.empty((0, self._info.width)))]

    def _connected(self) -> Iterator[Chunk]:
        """The card has no counter, so the host clock measures each loss that it or a restart owns up to."""
        slip, reason = self._slip, "restart" if self._end else None
        for blocks in self._deliveries():
            if not blocks:
                yield from self._idle()
                continue
            rows, arrived = sum(len(samples) for samples, _, _ in blocks), blocks[-1][1]
            late = round(slip.lateness(self._end + rows - 1, arrived) / slip.period)
            for samples, moment, overflowed in blocks:
                reason = reason or ("overflow" if overflowed else None)
                if reason and self._end:
                    self._end, late = self._end + max(late, 1), 0
                yield Chunk(self._end, samples.astype(np.float64), (), reason or "lost", None, moment)
                self._end, reason = self._end + len(samples), None
            slip.observe(self._end - 1, arrived)

    def _deliveries(self) -> Iterator[list[tuple[Array, float, bool]]]:
        """The blocks that have come, until the stream ends or freezes."""
        try:
            self._stream.start()
        except portaudio.load().PortAudioError:
            return
        heard = now()
        while now() - heard < _DEAD_S:
            blocks = []
            with suppress(Empty):
                blocks = [self._blocks.get(timeout=_WAIT_S)]
                blocks += [self._blocks.get() for _ in range(self._blocks.qsize())]
                heard = now()
            yield [block for block in blocks if block is not None]
            if any(block is None for block in blocks):
                return

    def _reopen(self) -> bool:
        self.close()
        portaudio.rescan()
        with suppress(InputError, portaudio.load().PortAudioError):
            if card := self._card.find():
                self._connect(card, [self._rate], [self._info.width])
        return self._stream is not None

    def _resampled(self, resampler: Pipeline) -> Iterator[Chunk]:
        fs, taken = resampler.output.fs, 0
        made = -round(resampler.delay * fs)  # the rows before 0 are the filter's delay
        reason = "lost"
        for chunk in self._captured():
            pieces: Iterable[Array] = [chunk.samples]
            if chunk.start > taken:
                reason = chunk.reason
                pieces = [
                    *(lost for lost, _ in filling(taken, chunk.start, self._info, reason)),
                    chunk.samples,
                ]
            taken = chunk.end
            for piece in pieces:
                y = resampler.process(piece).samples
                rows, made = np.flatnonzero(~np.isnan(y[:, 0])) + made, made + len(y)
                sampled = chunk.arrived - (taken - 1) / self._rate
                for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
                    if len(run := run[run >= 0]):
                        samples = y[run - made + len(y)]
                        yield Chunk(int(run[0]), samples, (), reason, sampled + run[-1] / fs, chunk.arrived)
            if not len(chunk.samples):
                yield Chunk(0, chunk.samples)

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            portaudio.close_stream(stream)
