"""WAV and FLAC files."""

import json
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.events import Marker, stamp
from rtecg.core.stream import Array, StreamInfo
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.engine.source import Chunk
from rtecg.formats.reader import FileSource, Signal
from rtecg.formats.schedule import scheduled

_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_MAX_NOTES_BYTES = 16 << 20
_MAX_PARTS = 1000
_SALVAGE_ROWS = 256


class SoundFile(FileSource):
    """A WAV or FLAC file. Full scale is 1 a.u.; cue points and chapters become markers."""

    name = "sound"

    def _open(self) -> StreamInfo:
        self._sound = sound = self._opened.enter_context(open_sound(self.path))
        if not sound.frames:
            raise InputError("it holds no samples; record or export it again")
        self.length = sound.frames if sound.frames < 1 << 62 else None  # a FLAC stream need not say
        with self.path.open("rb") as file:
            notes = _WavNotes(file, sound.samplerate)
        self._marks, self._ours = notes.marks, notes.about is not None
        if notes.cut_short:
            self._warn(f"it is cut short: reading the {sound.frames} samples that are there")
        bits = _BITS.get(sound.subtype)
        rails = (-1.0, 1 - 2.0 ** (1 - bits)) if bits else None
        info = StreamInfo.of(sound.samplerate, sound.channels, "a.u.")
        if notes.about is not None:
            with suppress(KeyError, TypeError, InputError):
                stated = StreamInfo.of(*(notes.about[key] for key in ("fs", "channels", "units")))
                # An editor may have kept the comment, but changed the sound.
                if stated.width == info.width and abs(stated.fs - info.fs) < 1 and not bits:
                    info = stated
            with suppress(KeyError, TypeError, ValueError):
                self.started = datetime.fromisoformat(notes.about["started"])
            with suppress(KeyError, TypeError):
                self._made_by = [*map(str, notes.about["stages"])] if notes.about["signal"] == "clean" else ()
        signals = [Signal(*each, rails=rails) for each in zip(info.channels, info.units, strict=True)]
        self._chosen = self._choose(signals)
        return self._understood(sound.format, info.fs, signals, self._chosen)

    def _chunks(self) -> Iterator[Chunk]:
        marks = [Marker(*stamp(i, self._fs), text, rows / self._fs or None) for i, text, rows in self._marks]
        return scheduled(self._blocks(), marks)

    def _blocks(self) -> Iterator[Chunk]:
        start, step = self._wanted_from, max(CHUNK_VALUES // self._sound.channels, 1)
        while len(block := read_sound(self._sound, start, step, "float64")):
            if self._ours:  # our recorder writes a missing sample as minus zero
                block[(block == 0) & np.signbit(block)] = np.nan
            yield Chunk(start, block[:, self._chosen])
            start += len(block)
            if len(block) < step:
                break
        if not start:
            raise InputError("its sound data is damaged; get another copy")
        if start < (self.length or 0):
            self._warn(f"it is damaged or cut short after {start} of {self.length} samples")


def open_sound(path: Path) -> Any:
    import soundfile

    try:
        return soundfile.SoundFile(path)
    except (soundfile.SoundFileError, TypeError) as error:
        reason = getattr(error, "error_string", str(error)).rstrip(".")
        raise InputError(f"not a readable WAV or FLAC file ({reason}); check the file") from error


def read_sound(sound: Any, start: int, rows: int, dtype: str) -> Array:
    """Up to `rows` rows: fewer at the end of the file, or where it is damaged."""
    import soundfile

    parts = [np.empty((0, sound.channels), dtype)]
    with suppress(soundfile.SoundFileError):
        if sound.tell() != start:
            sound.seek(start)
        return sound.read(rows, dtype, always_2d=True)
    # A failed read gives nothing, and spoils the decoder. Creep up to the damage with a new one.
    with suppress(soundfile.SoundFileError), soundfile.SoundFile(sound.name) as again:
        again.seek(start)
        for done in range(0, rows, _SALVAGE_ROWS):
            parts.append(again.read(min(_SALVAGE_ROWS, rows - done), dtype, always_2d=True))
    return np.concatenate(parts)


class _WavNotes:
    """What libsndfile does not tell: markers, our own description, and whether samples are missing."""

    def __init__(self, file: IO[bytes], fs: float) -> None:
        self.marks: list[tuple[int, str, int]] = []  # the sample, the text and the length
        self.about: Any = None
        self.cut_short = False
        magic = file.read(4)
        with suppress(struct.error, ValueError):  # damaged notes do not spoil the samples
            if magic == b"RIFF":
                self._read_riff(file)
            elif magic == b"fLaC":
                self._read_flac(file, fs)

    def _read_riff(self, file: IO[bytes]) -> None:
        size = file.seek(0, 2)
        cues, names, lengths = {}, {}, {}
        for kind, start, length in _riff_parts(file, 12, size):
            if kind == b"data":
                self.cut_short = size < start + length < 0xFFFFFFFF
            elif kind == b"cue ":
                table = file.read(min(length, _MAX_NOTES_BYTES))[4:]
                cues = {cue[0]: cue[5] for cue in struct.iter_unpack("<6I", table)}
            elif kind == b"LIST":
                for item, _, count in _riff_parts(file, start + 4, min(start + length, size)):
                    body = file.read(min(count, _MAX_NOTES_BYTES))
                    if item == b"labl":
                        names[int.from_bytes(body[:4], "little")] = body[4:].rstrip(b"\0")
                    elif item == b"ltxt":  # it makes a region of a cue point
                        lengths[int.from_bytes(body[:4], "little")] = int.from_bytes(body[4:8], "little")
                    elif item == b"ICMT" and body.startswith(b'{"rtecg"'):
                        self.about = json.loads(body.rstrip(b"\0"))
        self.marks = [
            (i, names.get(n, b"").decode(errors="replace") or f"cue {n}", lengths.get(n, 0))
            for n, i in cues.items()
        ]

    def _read_flac(self, file: IO[bytes], fs: float) -> None:
        tags = {}
        for _ in range(_MAX_PARTS):
            (head,) = struct.unpack(">I", file.read(4))
            body = file.read(head & 0xFFFFFF)
            if head >> 24 & 0x7F == 4:  # Vorbis comments: a vendor, a count, then KEY=value texts
                at = 8 + struct.unpack_from("<I", body)[0]
                while at < len(body):
                    end = at + 4 + struct.unpack_from("<I", body, at)[0]
                    key, _, value = body[at + 4 : end].decode(errors="replace").partition("=")
                    tags[key.upper()], at = value, end
            if head >> 31:
                break
        for key, value in tags.items():
            if re.fullmatch(r"CHAPTER\d+", key) and re.fullmatch(r"\d{1,4}:\d\d:\d\d(\.\d+)?", value):
                hours, minutes, seconds = map(float, value.split(":"))
                index = round((3600 * hours + 60 * minutes + seconds) * fs)
                self.marks.append((index, tags.get(f"{key}NAME", key.lower()), 0))


def _riff_parts(file: IO[bytes], start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """The kind, start and length of each part, with the file placed at its start."""
    while start + 8 <= end:
        file.seek(start)
        kind, length = struct.unpack("<4sI", file.read(8))
        if not re.fullmatch(rb"[\w ]{4}", kind):
            return
        yield kind, start + 8, length
        start += 8 + length + length % 2
