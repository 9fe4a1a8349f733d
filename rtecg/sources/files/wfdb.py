"""WFDB records."""

from collections.abc import Iterator
from pathlib import Path

from rtecg.core.errors import InputError, describe
from rtecg.core.options import option
from rtecg.core.stream import StreamInfo
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.engine.source import Chunk, Source


class WfdbFile(Source):
    """A PhysioNet (WFDB) record, named by any of its files."""

    name = "wfdb"
    path: Path = option("the file", main=True)

    def open(self) -> StreamInfo:
        import wfdb

        stem = self.path if Path(f"{self.path}.hea").is_file() else self.path.with_suffix("")
        self._record = str(stem.absolute())
        try:
            header = wfdb.rdheader(self._record)
            first = wfdb.rdrecord(self._record, sampto=1)
        except Exception as error:
            raise InputError(f"{self.path}: not a readable WFDB record ({describe(error)})") from error
        self.length = header.sig_len
        self._rows = max(CHUNK_VALUES // header.n_sig, 1)
        return StreamInfo.of(self.fs or header.fs, first.sig_name, first.units)

    def chunks(self) -> Iterator[Chunk]:
        import wfdb

        length = self.length or 0
        for start in range(0, length, self._rows):
            yield Chunk(start, wfdb.rdrecord(self._record, start, min(start + self._rows, length)).p_signal)
