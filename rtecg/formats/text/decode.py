"""Bytes to lines of text, in bounded blocks."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from rtecg.core.errors import InputError
from rtecg.formats.unread import refuse_if_known

MAX_LINE = 1 << 20  # characters; a signal that is written as a row can be longer
_BLOCK = 1 << 18
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1251", "gb18030", "cp932", "cp949", "big5", "cp1253"]


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("rtecg.western", _as_western)


def _encoding(path: Path, head: bytes) -> str:
    """Digits are alike in every code page, so a wrong choice among those can spoil only a label."""
    for mark, name in _BOMS.items():
        if head.startswith(mark):
            refuse_if_known(path, head.decode(name, "replace").encode(), is_text=True)
            return name
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.01 * len(head):
        wide = "utf-16-be" if even > odd else "utf-16-le"
        if re.search(r"\d[\s,;]", head.decode(wide, "replace")):
            return wide
    body = head.rstrip(b"\0")  # a power cut can leave zeros at the end
    binary = not body or len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1f]", body)) > 0.05 * len(body) + 8
    refuse_if_known(path, head.removeprefix(codecs.BOM_UTF8), not binary)
    if binary:
        raise InputError(
            "it is neither text nor a format that rtecg reads; if it is WFDB, put its .hea file beside it"
        )
    if re.search("[\udc80-\udcff]{3}", head.decode(errors="surrogateescape")[:-3]):  # words, not accents
        from charset_normalizer import from_bytes

        foreign = b"\n".join(line for line in head.splitlines() if not line.isascii())
        if best := from_bytes(foreign, cp_isolation=_CODE_PAGES).best():
            return best.encoding
    return "utf-8-sig"


def text_blocks(path: Path, file: IO[bytes]) -> Iterator[str]:
    """Whole lines, ended by \\n. Only the last block, and those of a line over MAX_LINE, end otherwise."""
    encoding = _encoding(path, file.read(1 << 16))
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, "rtecg.western" if encoding == "utf-8-sig" else "replace")
    with text:
        while block := text.read(_BLOCK):
            yield block if block.endswith("\n") else block + text.readline(MAX_LINE)


def too_long() -> InputError:
    return InputError(f"a line is over the limit of {MAX_LINE} characters; check the file")
