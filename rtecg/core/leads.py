"""Telling ECG leads from the other channels of a recording, and following them through the stages."""

import re

from rtecg.core import units
from rtecg.core.stream import StreamInfo

ECG_WORD = r"e[ck]g|экг|心[电電]"
_ECG = re.compile(ECG_WORD, re.I)
_LEAD = re.compile(
    r"(lead|ml|mcl|cm|cs|cc|d)?[ _-]?(i{1,3}|av[rlf]|v[1-9xyz]?r?|\d)(_\d+)?"
    r"|mcl|(l[al]|ra|v\d?)-(l[al]|r[al])",
    re.I,
)
_NAMELESS = re.compile(r"(ch(an(nel)?)?|col(umn)?|sig(nal)?|in(put)?|ai|adc|analog|exg)?[ _#-]*\d*", re.I)
_OTHER = re.compile(
    r"(^(noise|hum|mains|ref(erence)?|hr|mag|art|imp(edance)?|pulse|status|temp|time|sync)|(?<![a-z])("
    r"pleth|ppg|bvp|resp(iration|iratory)?|rsp|rip|belt|thor(ax)?|abdo?(men)?|snore|(air)?flow|abp|pap|cvp|icp"
    r"|n?i?bp|press(ure)?|spo2|sao2|(et)?co2|temperature|eeg|emg|eog|eda|gsr|acc(el(erometer|eration)?)?|gyro?"
    r"|trig(ger)?s?|stim|photic|digital|marker|batt(ery)?|packet|timestamps?|counter))[xyz]?(?![a-z])",
    re.I,
)


def is_electrical(unit: str) -> bool:
    """A voltage, or a signal of unknown gain, which may be one."""
    return units.millivolts(unit) is not None or unit in units.UNKNOWN_GAIN


def ecg_columns(info: StreamInfo) -> list[int]:
    """The channels to look for a heart in, by their units and labels; those named ECG or EKG first.

    Beside one that is so named, only those with a lead's name or a name that tells nothing count too.
    Otherwise every electrical channel counts, unless it is named as something else. A channel in
    another unit counts only if it is named as a lead and there is no other.
    """
    labels = dict(enumerate(label.strip() for label in info.channels))
    electrical = {c: label for c, label in labels.items() if is_electrical(info.units[c])}
    if info._chosen and electrical:
        return list(electrical)
    if named := [c for c, label in electrical.items() if _ECG.search(label)]:
        beside = [
            c for c, label in electrical.items() if _LEAD.fullmatch(label) or _NAMELESS.fullmatch(label)
        ]
        return named + [c for c in beside if c not in named]
    return [c for c, label in electrical.items() if not _OTHER.search(label)] or [
        c for c, label in labels.items() if _ECG.search(label) or _LEAD.fullmatch(label)
    ]


def followed(leads: dict[int, int | None], before: StreamInfo, after: StreamInfo) -> dict[int, int | None]:
    """The leads behind a stage. Each maps its column to the input's column that it came from, if any.

    A channel that keeps its label keeps its role. One with a new label is judged afresh.
    """
    if after.channels == before.channels:
        return leads
    came_from = {c: _same(label, before) for c, label in enumerate(after.channels)}
    kept = {c: origin for old, origin in leads.items() for c in came_from if came_from[c] == old}
    renamed = after.width == before.width and all(old is None for old in came_from.values())
    return kept | {c: leads.get(c) if renamed else None for c in ecg_columns(after) if came_from[c] is None}


def _same(label: str, info: StreamInfo) -> int | None:
    return info.channels.index(label) if info.channels.count(label) == 1 else None
