"""What the title of a channel or a column says about it.

A reader uses this to choose what to take from a file. Of what it takes, `core.leads` then picks the leads.
"""

import re
import unicodedata

from rtecg.core import units
from rtecg.core.leads import ECG_WORD

_SECONDS = {
    "s|secs?|seconds?|sek|sekunden?|seg|segundos?|secondes?|\N{CYRILLIC SMALL LETTER ES}|秒": 1.0,
    "ms|msecs?|millis|milli ?sec(ond)?s?|мс|毫秒": 1e-3,
    "[u\N{GREEK SMALL LETTER MU}]s(ec)?s?|micros|micro ?sec(ond)?s?": 1e-6,
    "ns|nsecs?|nanos|nano ?sec(ond)?s?": 1e-9,
    "min|mins|minutes?": 60.0,
    "hours?": 3600.0,
}
_OTHER_UNITS = re.compile(
    r"mmhg|cmh2o|k?pa|nu|bpm|%|m?g|m/\(?s\S*|k?ohms?|[°º]\S*|deg\S*|[mu]?a|hz|l|ml|l/\w+|pm"
    r"|local_?flux|no_? ?units?"
)
_CLOCK_FORMAT = re.compile(r"(h+:)?m+:s+\S*.*")
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]\s*(?:in )?([^()\[\]]*?)\s*[)\]}]")
_SUFFIXED = re.compile(r"(.+?)(?:[ _]in[ _]|\s*[/,_ -]\s*|(?<=[a-z])(?=[mu]V$|[MU]s$))([^\W\d_]+)")

_ECG = re.compile(ECG_WORD + r"|exg|\blead\b(?! ?(off|on))|^(ml|d)?(i{1,3}|v[1-9]?r?|av[rlf]|v[xyz]|mcl\d?)$")
_TIME = re.compile(
    r"time|stamp|elapsed|clock|zeit|\btemps\b|\btempo\b|tiempo|tijd|\btid\b|\bczas\b|waktu|время|时间|時間|時刻|시간"
    r"|^(t|ts|date|utc|epoch|x axis)$"
)
_COUNTER = re.compile(
    r"\b(index|idx|n?seq|sequence|counter|packet|package|frame|row|unnamed)\b|#"
    r"|^sample ?(no|nr|num|number|count|id|interval)$"
)
_AUXILIARY = re.compile(
    r"\b(acc[xyz]?|accel\w*|gyr\w*|mag[xyz]?|magnet\w*|a[xyz]|g[xyz]|markers?|events?|triggers?|status|labels?"
    r"|annotations?|class|digital|battery|rssi|not used|other|flags?|quality|lo|leads? ?off|hr|bpm"
    r"|heart ?rate|rr|ibi|(r ?)?peaks?|qrs|beats?|temp|temperature|id|subject|patient"
    r"|sampl\w* ?(rate|freq\w*)|fs)\b"
)
_OTHER_SIGNAL = re.compile(r"\b(ppg|pleth|resp\w*|rsp|eda|gsr|spo|abp|bvp)\b")


def _words(label: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z]{2})(?=\d)", " ", label)
    return re.sub(r"[\s_.\-:()\[\]]+", " ", spaced).strip().casefold()


def is_ecg(label: str) -> bool:
    return bool(_ECG.search(_words(label)) or _ECG.search(label.casefold()))


def is_time(label: str) -> bool:
    return bool(_TIME.search(_words(label)))


def is_counter(label: str) -> bool:
    return bool(_COUNTER.search(_words(label)))


def is_auxiliary(label: str) -> bool:
    """Is it something that devices log beside the leads: motion, flags, results?"""
    return bool(_AUXILIARY.search(_words(label)))


def is_other_signal(label: str) -> bool:
    return bool(_OTHER_SIGNAL.search(_words(label)))


def seconds(unit: str) -> float | None:
    """How long one `unit` is, or None if it is no unit of time."""
    name = unit.strip().casefold()
    return next((size for pattern, size in _SECONDS.items() if re.fullmatch(pattern, name)), None)


def is_unit(text: str) -> bool:
    name = text.strip().casefold()
    known = units.canonical(name) in units.KNOWN or seconds(name) or _OTHER_UNITS.fullmatch(name)
    return bool(name and (known or _CLOCK_FORMAT.fullmatch(name)))


def split_unit(title: str) -> tuple[str, str]:
    """The label and the unit, or "", in a title such as `ECG (mV)`, `ecg_uV` or `time/s`."""
    if match := _BRACKETED.fullmatch(unicodedata.normalize("NFKC", title)):
        for unit in (match[2], match[2].replace(" ", "")):
            if is_unit(unit):
                return match[1], unit
    if match := _SUFFIXED.fullmatch(title):
        label, unit = match.groups()
        chest_lead = unit in "vV" and is_ecg(label) and not re.search(r"[ _]in[ _]|/", title)
        if (units.millivolts(unit) and not chest_lead) or (seconds(unit) and is_time(label)):
            return label, unit
    if seconds(title) or (units.millivolts(title) and title not in "vV"):
        return title, title
    return title, ""
