"""What the sources of the wire protocols share, whatever carries their bytes."""

from collections.abc import Iterator
from typing import Literal

from rtecg.core.options import option
from rtecg.core.stream import StreamInfo
from rtecg.devices.board import BoardReader
from rtecg.devices.protocols import PROTOCOLS
from rtecg.devices.protocols.base import Decoder, Setup
from rtecg.devices.transport import Transport
from rtecg.engine.source import Chunk, Source

Protocol = Literal["native", "ascii", "cyton", "daisy", "bitalino", "olimex", "spikerbox", "humanspikerbox"]


class BoardSource(Source):
    protocol: Protocol | None = option("found from the bytes, if the board sends unasked", None)
    bits: int | None = option(
        "the converter's resolution, where the protocol does not say", None, ge=2, le=32
    )
    vref: float | None = option("its range in volts; with gain, this turns counts into mV", None, gt=0)
    channels: int | None = option("how many to ask for: BITalino 1-6, Cyton 8 or 16", None, ge=1, le=255)
    differential: bool = option("take a Cyton's ECG channels off its EEG reference", True)
    wait: float = option("seconds to wait for the board's first samples", 2.9, gt=0)

    live = True
    _reader: BoardReader | None = None

    def _transport(self, chosen: Decoder | None) -> tuple[Transport, list[int]]:
        """The transport, not yet open, and the baud rates to try on it."""
        raise NotImplementedError

    @property
    def lost_samples(self) -> int:
        """Samples that never came or were damaged, since `chunks` began."""
        return self._reader.timeline.lost if self._reader and self._reader.timeline else 0

    @property
    def lost_frames(self) -> int:
        """The same, in frames."""
        decoder = self._reader and self._reader.decoder
        return round(self.lost_samples / decoder.rows_per_frame) if decoder else 0

    @property
    def corrupt_frames(self) -> int:
        """Stretches of damaged bytes. The samples in them are among the lost."""
        return self._reader.decoder.corrupt if self._reader and self._reader.decoder else 0

    def _frame_faults(self) -> tuple[int, int]:
        return self.lost_frames, self.corrupt_frames

    def open(self) -> StreamInfo:
        setup = Setup(self.fs, self.channels, self.channel, self.gain, self.bits, self.differential)
        chosen = PROTOCOLS[self.protocol](setup) if self.protocol else None
        transport, bauds = self._transport(chosen)
        self._reader = BoardReader(transport, setup, chosen)
        return self._reader.open(bauds, self.wait, self.vref)

    def chunks(self) -> Iterator[Chunk]:
        assert self._reader
        return self._reader.chunks(lambda: self._patience_s)

    def close(self) -> None:
        if self._reader:
            self._reader.close()
