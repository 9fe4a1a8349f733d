"""The boards that BrainFlow knows."""

from collections.abc import Iterator

from rtecg.core.options import option
from rtecg.core.stream import StreamInfo
from rtecg.devices.brainflow import BrainFlowReader
from rtecg.engine.source import Chunk, Source


class BrainFlowSource(Source):
    """The ECG or ExG channels of a board that BrainFlow reads. It needs the extra `brainflow`."""

    name = "brainflow"
    examples = ("brainflow:synthetic", "brainflow:ganglion,port=COM3")
    board: str | None = option("BrainFlow's name or number for it, such as cyton_daisy", None, main=True)
    port: str | None = option("its serial port", None)
    mac: str | None = option("its Bluetooth address", None)
    serial_number: str | None = option("its serial number or Bluetooth name", None)
    ip: str | None = option("its IP address", None)
    ip_port: int | None = option("the IP port for its samples", None, ge=0, le=65535)
    file: str | None = option("for playback_file: a file that BrainFlow wrote", None)
    master: str | None = option("for playback_file and streaming: the board that made the samples", None)
    timeout: int | None = option("seconds to look for it", None, gt=0)
    other_info: str | None = option("BrainFlow's parameter of that name", None)
    config: str | None = option("a command to send to the board before it starts", None)

    live = True
    _reader: BrainFlowReader | None = None

    def open(self) -> StreamInfo:
        self._reader = BrainFlowReader(
            self.board,
            self.master,
            self.config,
            serial_port=self.port,
            mac_address=self.mac,
            serial_number=self.serial_number,
            ip_address=self.ip,
            ip_port=self.ip_port,
            file=self.file,
            timeout=self.timeout,
            other_info=self.other_info,
        )
        return self._reader.open(self.fs)

    def chunks(self) -> Iterator[Chunk]:
        assert self._reader
        return self._reader.chunks()

    def close(self) -> None:
        if self._reader:
            self._reader.close()
