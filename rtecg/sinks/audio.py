"""Playing a signal through a sound card, into an amplifier under test."""

import time
from collections import deque
from typing import Any

import numpy as np

from rtecg.core.errors import RunError, warn
from rtecg.core.options import option
from rtecg.core.stream import Array
from rtecg.devices import portaudio
from rtecg.engine.clock import now
from rtecg.engine.sink import Frame, Sink, SinkContext
from rtecg.pipeline.pipeline import Pipeline

_BLOCK_S, _BUFFER_S = 0.02, 0.3
_CUSHION_S = 0.4  # gathered before playing, so that neither jitter nor the two clocks soon empty the queue
_DRAIN_S, _LONGEST_QUEUE_S = 3.0, 30.0


class AudioSink(Sink):
    """Play the signal on a sound card, at the card's own rate. Never connect it to a person."""

    name = "audio"
    device: str | None = option("its number or part of its name; by default the system's", None, main=True)
    full_scale: float | None = option("the value that gives full output: 5 mV, or 1 a.u.", None, gt=0)

    live = True
    interval = 0.02

    def check(self, context: SinkContext) -> None:
        self._card = portaudio.choose(self.device, "output")

    def open(self, context: SinkContext) -> None:
        clean, most = context.clean, self._card["max_output_channels"]
        if clean.width > most:
            warn(f"{self._card['name']!r} plays only the first {most} of {clean.width} channels")
        self._width = min(clean.width, most)
        self._scale = self.full_scale or (1.0 if clean.units[0] == "a.u." else 5.0)
        self._queue: deque[Array] = deque()
        self._playing = self._ending = self._clipped = False
        self._dropouts = 0
        rates = [self._card["default_samplerate"], *portaudio.USUAL_RATES]
        self._rows = round(_BLOCK_S * rates[0])
        self._stream = portaudio.open_stream(
            "output",
            self._card,
            rates,
            [self._width, max(self._width, 2), most],
            blocksize=self._rows,
            latency=_BUFFER_S,
            callback=self._copy,
        )
        try:
            self._resampler = Pipeline(f"resample:{self._stream.samplerate},band=0.9", clean.fs, self._width)
            self._pending = np.empty((0, self._width))
            self._stream.start()
        except BaseException:
            portaudio.close_stream(self._stream)
            raise

    def _copy(self, out: Array, _rows: int, _times: Any, status: Any) -> None:
        waiting = len(self._queue)
        self._dropouts += self._playing and not self._ending and (status.output_underflow or not waiting)
        self._playing = waiting > 0 and (self._playing or self._ending or waiting * _BLOCK_S >= _CUSHION_S)
        out[:] = self._queue.popleft() if self._playing else 0

    def write(self, frame: Frame) -> None:
        if not self._stream.active or len(self._queue) * _BLOCK_S > _LONGEST_QUEUE_S:
            raise RunError(f"the sound card {self._card['name']!r} has stopped playing")
        self._enqueue(self._resampler.process(frame.samples[:, : self._width]).samples)

    def _enqueue(self, samples: Array) -> None:
        samples = np.nan_to_num(samples / self._scale)
        if not self._clipped and np.abs(samples).max(initial=0) > 1:
            self._clipped = True
            warn(f"the audio output clips at {self._scale:g}; give a larger full_scale=")
        pending = np.concatenate([self._pending, np.clip(samples, -1, 1)])
        whole = len(pending) // self._rows * self._rows
        blocks = np.zeros((whole, self._stream.channels), np.float32)
        blocks[:, : self._width] = pending[:whole]
        self._queue.extend(blocks.reshape(-1, self._rows, blocks.shape[1]))
        self._pending = pending[whole:]

    def close(self) -> None:
        self._enqueue(np.concatenate([self._resampler.flush().samples, np.zeros((self._rows, self._width))]))
        self._ending, deadline = True, now() + _DRAIN_S
        while self._queue and self._stream.active and now() < deadline:
            time.sleep(_BLOCK_S)
        time.sleep(1.5 * _BUFFER_S)  # what the card itself still holds
        portaudio.close_stream(self._stream)
        if self._dropouts:
            warn(f"the audio output ran dry {self._dropouts} time(s), so what it played has breaks")
