"""The sample rate, as the lines above the numbers state it."""

import re
from collections.abc import Sequence

from rtecg.formats import names
from rtecg.formats.text.cells import measure

GLUE = r"""[\s:=,;"'|]*"""
_STATED = rf"""(?:\s*[(\[](?P<before>[^()\[\]]{{1,12}})[)\]]|[ _](?P<suffix>k?hz|[mu]?s))?
    {GLUE}(?:(?:is|of|CH\d):?\ ?)?
    (?P<value>\d+(?:[.,]\d+)*(?:e[+-]?\d+)?)[\s,;"]*(?P<after>[^\W\d_]+)?"""
_RATE = re.compile(
    r"""(?ix)(?<![a-z])(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|sampled\ at|f_?s|srate|sfreq|data\ rate
    |samples\ per\ second|(?:abtast|mess)(?:rate|frequenz)|fr.quence\ d..chantillonnage
    |(?:frecuencia|frequ.ncia|frequenza|ta[sx]a)\ d[ei]\ (?:muestreo|amostragem|campionamento)
    |bemonsterings\w+|samplings(?:frekvens|hastighet)|частота\ дискретизации|采样频?率)"""
    + _STATED
)
_PERIOD = re.compile(
    r"""(?ix)(?<![a-z])(?:(?:sampl(?:e|ing)|time)[ _-]?interval|sampl(?:e|ing)[ _-]?period|interval(?==)
    |delta[ _]?[xt]|dt|x?increment)"""
    + _STATED
)
_BARE_RATE = re.compile(
    r"(?ix)(?<![a-z])(?<![a-z][ _-])(?:rate|frequency)(?=[\W_]*(?:\d[\d.,]*\ ?k?hz|hz))" + _STATED
)
# Below this, a bare `frequency` is more likely that of the heart or the mains.
_SLOWEST_BARE_HZ = 100
_MEASUREMENTS = re.compile(r"(?i)\W*(pk-pk|peak.to.peak|vpp|amplitude|period)\s*[:=,;]")


def names_rate(line: str) -> bool:
    return bool(_RATE.search(line) or _BARE_RATE.search(line))


def stated_rate(lines: Sequence[str]) -> float | None:
    for pattern in (_RATE, _PERIOD):
        for match in filter(None, (pattern.search(line[:2000]) for line in lines)):
            if fs := _hertz(match, is_rate=pattern is _RATE):
                return fs
    if not any(map(_MEASUREMENTS.match, lines)):  # among an oscilloscope's, it is that of the signal
        for match in filter(None, (_BARE_RATE.search(line[:2000]) for line in lines)):
            if (fs := _hertz(match, is_rate=True)) and fs >= _SLOWEST_BARE_HZ:
                return fs
    return None


def _hertz(match: re.Match[str], is_rate: bool) -> float | None:
    text, unit = match["value"], match["before"] or match["suffix"] or match["after"] or ""
    if re.fullmatch(r"[1-9]\d?,000", text):  # nobody samples at 1.000 Hz
        text = text.replace(",", "")
    found = measure(text, ",") if text.count(",") == 1 else measure(text.split(",")[0], ".")
    if not found or not 0 < (value := found[0]) < 1e12:
        return None
    if is_rate and not names.seconds(unit):
        return value * (1e3 if re.match("(?i)k(hz|s)", unit) else 1e6 if unit[:2] in ("MH", "MS") else 1)
    size = names.seconds(unit) or float(value < 0.1)
    return inverse(value * size, text) if size else None


def period(cell: str) -> float | None:
    """Seconds, in a unit such as PhysioNet's `0.004 sec`."""
    found = measure(cell, ".")
    return found[0] if found and found[1] == "s" and found[0] > 0 else None


def inverse(seconds: float, text: str) -> float:
    """The rate, as a whole number if the period is just that number's inverse, rounded."""
    digits = len(re.sub(r"\D", "", re.split("[eE]", text)[0]).lstrip("0"))
    whole = round(1 / seconds)
    return whole if whole and digits > 2 and abs(whole * seconds - 1) < 10.0 ** (1 - digits) else 1 / seconds
