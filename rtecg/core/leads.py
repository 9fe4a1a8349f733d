"""Telling ECG leads from the other channels of a recording."""

import re

from rtecg.core import units
from rtecg.core.stream import StreamInfo

_LEAD = re.compile(
    r"e[ck]g.*|.*\be[ck]g\b.*|(lead|ml|mcl|cm|cs|cc)? ?(i{1,3}|av[rlf]|v[1-9xyz]?r?|\d)(_\d+)?", re.I
)
_OTHER = re.compile(
    r"(pleth|ppg|bvp|pulse|resp|rip|abp|art|pap|cvp|icp|n?i?bp|press|spo2|sao2|(et)?co2|temp|eeg|emg|eog|eda|gsr"
    r"|acc(el(erometer|eration)?)?|gyro?|mag|imp(edance)?|flow|airflow|trig(ger)?|marker|status|sync|hum|mains|noise"
    r"|ref(erence)?|hr|batt(ery)?)[xyz]?(?![a-z])",
    re.I,
)


def ecg_columns(info: StreamInfo, most: int = 16) -> list[int]:
    """The channels to look for a heart in, by their units and labels; at most the first `most`.

    A voltage, or a signal of unknown gain, counts unless it is named as something else. A channel in
    another unit counts only if it is named as a lead and there is no other.
    """
    electrical = [
        c for c, unit in enumerate(info.units) if units.millivolts(unit) or unit in units.UNKNOWN_GAIN
    ]
    named = [c for c in range(info.width) if _LEAD.fullmatch(info.channels[c].strip())]
    unnamed = [c for c in electrical if not _OTHER.match(info.channels[c].strip())]
    return (sorted({*named, *unnamed} & {*electrical}) or named)[:most]
