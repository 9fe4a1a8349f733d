"""The last check of every reader: can what it made of the file be the recording?"""

import re
from collections.abc import Sequence

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.stream import Array
from rtecg.formats.names import is_ecg

_LEAST_SHARE = 0.02  # a log can have a dozen numbers of dates and chatter beside each sample
_FEW_ROWS, _LEAST_SHARE_OF_FEW = 8, 1 / 3
_MANY_CHANNELS = 8


def check_share(rows: int, share: float, remedy: str) -> None:
    """`share` is the part of the file's numbers that the `rows` account for."""
    if share < (_LEAST_SHARE if rows >= _FEW_ROWS else _LEAST_SHARE_OF_FEW):
        raise InputError(
            f"the {rows} sample(s) found in it are only {share:.1%} of its numbers, "
            f"so its layout is not understood; {remedy}"
        )


def check_channels(rows: Array, last: Array | None, remedy: str) -> None:
    """`rows` are the first of the signal, and `last` is its last row, if that is known."""
    if rows.shape[1] < _MANY_CHANNELS or len(rows) < _FEW_ROWS:
        return
    swings = reads_across(rows) and 0.05 < (np.diff(rows.ravel()) > 0).mean() < 0.95  # unlike a test ramp
    if swings or (last is not None and reads_down(rows, last)):
        raise InputError(f"its {rows.shape[1]} channels look like pieces of one signal; {remedy}")


def check_turns(words: Sequence[str]) -> None:
    """The cells of a column of text. If they name the channels in turn, the column beside mixes them."""
    count = len(set(words))
    named = any(is_ecg(word) or re.match(r"(?i)\s*ch(an(nel)?)?\W?\d", word) for word in words[:count])
    if named and 1 < count < len(words) / 8 and words[count:] == words[:-count]:
        raise InputError(
            f"its lines take turns, {words[0]!r:.20} then {words[1]!r:.20}; save each channel as a column"
        )


def reads_across(values: Array) -> bool:
    """Does each line go on from the end of the line above, more smoothly than the columns do?"""
    usable = np.abs(values) < 1e100
    if len(values) < 4 or values.shape[1] < 2 or usable.mean() < 0.98:  # a log has some garbled cells
        return False
    values = np.where(usable, values, np.nan)
    steps = np.diff(values, axis=0), np.diff(values, axis=1), values[1:, 0] - values[:-1, -1]
    down, across, seam = (np.abs(x[x == x]).mean() if (x == x).any() else np.nan for x in steps)
    bound = (0.8 if len(values) > 50 else 0.6) * down
    return bool(across < bound and seam < bound)


def reads_down(values: Array, last: Array) -> bool:
    """Does each column go on from the end of the one before, as it does from no other?"""
    if not ((np.abs(values) < 1e100).all() and (np.abs(last) < 1e100).all()):
        return False
    step, first = np.abs(np.diff(values, axis=0)).mean(), values[0]
    seam = np.abs(first[1:] - last[:-1]).mean()
    others = np.abs(first - last).mean(), np.abs(first[:-1] - last[1:]).mean()  # its own start, and backwards
    return bool(seam < 3 * step and seam < 0.25 * min(others))
