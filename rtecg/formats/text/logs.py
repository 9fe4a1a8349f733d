"""What serial monitors put around a device's lines, and what sketches print in place of a sample."""

import re

# The time that each logger puts before a line.
_LOGGERS = {
    "most terminals": r"\[([\d :./T-]*:[\d.]+)\]",
    "Arduino": r"([\d:.]*:[\d.]+) ?->",
    "Tera Term": r"\[\w{3} \w{3} [\d ]\d ([\d:.]+) \d{4}\]",
    "ESP-IDF": r"[DIV] \((?P<ms>\d{1,12})\) [\w.-]+:",
}
_LOGGED_TIME = re.compile(rf"\s*(?:{'|'.join(_LOGGERS.values())}) ?")
_ESCAPES = re.compile(r"\x1b\[[\d;]*[A-Za-z]|[\0\x1a\ufeff\u200b]")
_PYTHON_BYTES = re.compile(r"""b?['"](.*?)(?:\\r)?\\n['"]""")
_LEAD_OFF = re.compile(  # the usual sketch for the AD8232 prints a bare `!`
    r"(?i)\s*(!+|\W*(check( \w+)? (electrode|lead)s?"
    r"|(electrode|lead)s?[ _-]?(is |are )?(off|disconn|not conn))[^\d,;\t]*)\s*"
)


def tidy(line: str, separator: str) -> str:
    """A line without what terminals and loggers wrap it in. A logger's time becomes its first cell."""
    if not line.replace("\t", "").isprintable():
        line = _ESCAPES.sub("", line)
    if ":" in line and (logged := _LOGGED_TIME.match(line)):
        time = logged[logged.lastindex or 0]
        if logged["ms"]:
            time = f"{int(time) // 60_000}:{int(time) % 60_000 / 1000:.3f}"
        return f"{time.replace(' ', 'T')}{separator}{tidy(line[logged.end() :], separator)}"
    if "\\n" in line and (printed := _PYTHON_BYTES.fullmatch(line.strip())):
        return printed[1]
    return line.partition(" //")[0].partition(" # ")[0]


def unlogged(line: str) -> str:
    """What the device itself sent."""
    return tidy(line, "\n").rpartition("\n")[2]


def is_logged(line: str) -> bool:
    """Has a logger put its time before it, as it does before a banner too?"""
    return bool(_LOGGED_TIME.match(line))


def says_lead_off(text: str, among_samples: bool = False) -> bool:
    """Above the samples, some other remark after a `!` is a comment."""
    sent = unlogged(text)
    return bool(_LEAD_OFF.fullmatch(sent)) or (among_samples and sent.lstrip().startswith("!"))
