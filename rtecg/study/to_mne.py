"""An analysed recording in MNE-Python's terms."""

from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd

from rtecg.core.extras import import_extra
from rtecg.core.leads import ecg_columns
from rtecg.engine.feed import Feed


def raw_array(
    feed: Feed, beats: pd.DataFrame, markers: pd.DataFrame, episodes: pd.DataFrame, unreadable: pd.DataFrame
) -> Any:
    """MNE wants volts, and leaves out of its epochs whatever an annotation that starts with BAD covers."""
    mne, info = import_extra("mne", "mne", "to_mne()"), feed.info
    samples = np.concatenate([rows for rows, _ in feed.unbroken()])
    samples *= np.nan_to_num(info.millivolts / 1000, nan=1.0)
    leads = ecg_columns(info)
    types = ["ecg" if column in leads else "misc" for column in range(info.width)]
    raw = mne.io.RawArray(samples.T, mne.create_info(list(info.channels), info.fs, types), verbose="error")
    if started := feed.started:
        raw.set_meas_date(started.astimezone(UTC) if started.tzinfo else started.replace(tzinfo=UTC))
    notes = [(row.t, np.nan_to_num(row.duration), row.text) for row in markers.itertuples()]
    notes += [(t, 0.0, f"beat/{label}") for t, label in zip(beats["t"], beats["label"], strict=True)]
    notes += [(row.start, row.end - row.start, f"{row.kind}/{row.name}") for row in episodes.itertuples()]
    notes += [(row.start, row.end - row.start, f"BAD_{row.name}") for row in unreadable.itertuples()]
    if notes:
        raw.set_annotations(mne.Annotations(*map(list, zip(*notes, strict=True))), emit_warning=False)
    return raw
