"""Recordings on disk, as streaming sources."""

import re
import zlib
from pathlib import Path

from rtecg.core.errors import InputError, describe
from rtecg.core.registry import Registry
from rtecg.engine.source import Source
from rtecg.formats.reader import beside, open_bytes
from rtecg.formats.wfdb.header import find_header

FORMATS: Registry[Source] = Registry(
    "reader",
    {
        ".hea": "rtecg.formats.wfdb.reader:WfdbFile",
        ".edf": "rtecg.formats.edf.reader:EdfFile",
        ".xdf": "rtecg.formats.xdf.reader:XdfFile",
        ".wav": "rtecg.formats.wav.reader:SoundFile",
        ".mat": "rtecg.formats.matlab.reader:MatlabFile",
        ".npy": "rtecg.formats.arrays:NumpyFile",
        ".csv": "rtecg.formats.text.reader:TextFile",
    },
    added={
        ".sqlite": "rtecg.formats.archive.reader:ArchiveFile",
        ".acq": "rtecg.formats.biopac:BiopacFile",
        ".vhdr": "rtecg.formats.brainvision:BrainVisionFile",
        ".xlsx": "rtecg.formats.xlsx:ExcelFile",
    },
)

_ALIASES = {".bdf": ".edf", ".flac": ".wav", ".npz": ".npy", ".tsv": ".csv", ".txt": ".csv", ".log": ".csv"}
_WORKBOOK = rb"PK\x03\x04.{26}(\[Content_Types]|_rels/|docProps/|xl/)"
_SIGNATURES = {
    rb"XDF:": ".xdf",
    rb"SQLite format 3\x00": ".sqlite",
    rb"(0 {7}|\xffBIOSEMI).{160}(\d\d\D){2}\d\d(\d\d\D){2}\d\d": ".edf",
    rb"(RIF[FX]|RF64)....WAVE|fLaC|FORM....AIF[FC]": ".wav",
    rb"MATLAB \d\.\d( MAT-file|\x00)": ".mat",
    rb"\x93NUMPY": ".npy",
}


def find_format(name: str) -> type[Source] | None:
    """The reader for a file, by its content or else its extension; None if there is no such file."""
    try:
        key = _format_of(Path(name)) if name else None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} cannot be read ({describe(error)}); check the file") from error
    return None if key is None else FORMATS[key]


def has_reader(name: str) -> bool:
    """Does a file of this name look like a recording?"""
    suffix = Path(name.lower().removesuffix(".gz")).suffix
    return _ALIASES.get(suffix, suffix) in FORMATS


def _format_of(path: Path) -> str | None:
    if not path.is_file():
        if find_header(path):
            return ".hea"
        if path.is_dir():
            raise InputError(f"{path} is a folder; give one of the recordings in it")
        if path.exists():
            raise InputError(f"{path} is no regular file; for a serial port, write serial:{path}")
        return None
    suffix = path.suffix.lower()
    suffix = _ALIASES.get(suffix, suffix)
    if suffix == ".sqlite":  # closing the file here would drop the locks that SQLite holds on it
        return suffix
    if suffix in (".hea", ".mat") or suffix not in FORMATS:
        if find_header(path):
            return ".hea"
        if suffix == ".info" and beside(path, ".mat"):
            return ".mat"
    with open_bytes(path) as file:
        head = file.read(256)
    for signature, key in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return key
    brainvision = suffix == ".vmrk" or (suffix in (".eeg", ".dat") and not _is_text(head))
    if brainvision and suffix not in FORMATS and beside(path, ".vhdr"):
        return ".vhdr"
    if suffix in (".xlsx", ".acq") and FORMATS[suffix] is FORMATS.built_in(suffix) and _is_text(head):
        return ".csv"  # some programs give their text exports these names
    if suffix in FORMATS and suffix != ".csv":
        return suffix
    return ".xlsx" if re.match(_WORKBOOK, head, re.DOTALL) else ".csv"


def _is_text(head: bytes) -> bool:
    return bool(re.match(rb"\xff\xfe(.\x00){8}|\xfe\xff(\x00.){8}|[\t\n\r -\xff]+\Z", head, re.DOTALL))
