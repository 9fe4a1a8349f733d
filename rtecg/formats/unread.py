"""Formats that rtecg knows, but does not read: what each is, and what to ask for instead."""

import re
from pathlib import Path
from typing import NamedTuple

from rtecg.core.errors import InputError

HEAD_BYTES = 2048
_AS_EDF = "export it as EDF or CSV from the program that made it"


class Unread(NamedTuple):
    what: str
    remedy: str
    start: bytes | None  # a pattern that its first bytes match
    name: str | None = None  # or one that the name of a binary file matches


UNREAD = [
    Unread("a Kardia (AliveCor) recording", "ask for it as EDF, or convert it to that", rb"ALIVE\0"),
    Unread("an ISHNE Holter file", "export it as EDF or WFDB from the Holter program", rb"ISHNE1\.0"),
    Unread("a DICOM file", "export its waveform as EDF or CSV", rb".{128}DICM", r".*\.dcm"),
    Unread("an SCP-ECG file", _AS_EDF, rb".{16}SCPECG", r".*\.scp"),
    Unread("an MFER file", _AS_EDF, rb"@ MFR ", r".*\.mwf"),
    Unread("an HL7 aECG XML file", _AS_EDF, rb"\s*<.*(?<=[<:])AnnotatedECG\b"),
    Unread(
        "the XML file of an ECG cart", _AS_EDF, rb"\s*<.*(?<=<)(RestingECG|restingecgdata|CardiologyXML)\b"
    ),
    Unread("LabChart's own file", "export it from LabChart as MATLAB or text", None, r".*\.adi(cht|dat)"),
    Unread("a Spike2 file", "export it as EDF, MATLAB or text", None, r".*\.smrx?"),
    Unread("a FIF file of MNE", "export it as EDF or BrainVision", None, r".*\.fif(\.gz)?"),
    Unread("the data of a BrainVision or other EEG file", "give its .vhdr, or export EDF", None, r".*\.eeg"),
    Unread("a Shimmer binary log", "export it as CSV with Consensys", None, r"\d{3}|shimmer.*"),
    Unread("a BrainVision marker file", "put its .vhdr beside it", rb"Brain ?Vision.{0,30} Marker File"),
    Unread("an HDF5 file", "export it as text, EDF or MATLAB", rb"\x89HDF\r\n"),
    Unread("an old or locked spreadsheet", "save it as .xlsx or CSV, with no password", rb"\xd0\xcf\x11\xe0"),
    Unread("an archive, or a spreadsheet other than .xlsx", "unpack it, or save it as CSV", rb"PK\x03\x04"),
    Unread("a packed file", "unpack it", rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a"),
    Unread("a document or a picture", "export the samples, as CSV or EDF", rb"%PDF|\x89PNG|\xff\xd8\xff"),
    Unread("XML or a web page", "export it as CSV, or download it again", rb"\s*<[?!A-Za-z]"),
    Unread("JSON", "export the samples as CSV", rb'\s*\[?\s*\{\s*"'),
    Unread(
        "only a pointer to a file in Git LFS", "fetch that with git lfs pull", rb"version https://git-lfs"
    ),
]


def refuse_if_known(path: Path, head: bytes, is_text: bool) -> None:
    """`head` is the start of the file; of a text, in UTF-8."""
    for each in UNREAD:
        named = each.name and not is_text and re.fullmatch(each.name, path.name, re.IGNORECASE)
        if named or (each.start and re.match(each.start, head[:HEAD_BYTES], re.DOTALL)):
            raise InputError(f"it is {each.what}, which rtecg does not read; {each.remedy}")
