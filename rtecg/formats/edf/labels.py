"""Text in the fields of an EDF header, which are short and hold only ASCII."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import count

from rtecg.formats.names import is_ecg

WHOLE_LABEL = "label: "  # starts the transducer field of a channel whose label had to be shortened
_LABEL_CHARACTERS = 16


def field(value: object, width: int) -> bytes:
    text = unicodedata.normalize("NFKD", str(value).replace("\N{MICRO SIGN}", "u"))
    return re.sub(rb"[^ -~]", b" ", text.encode("ascii", "ignore")).strip()[:width].ljust(width)


def short_labels(labels: Sequence[str]) -> list[str]:
    """Labels that fit, and still differ: those that would be cut to the same lose their common start."""
    whole = [field(label, 200).strip().decode() or f"ECG{i + 1}" for i, label in enumerate(labels)]
    alike: dict[str, list[str]] = {}
    for label in whole:
        alike.setdefault(label[:_LABEL_CHARACTERS].strip(), []).append(label)
    taken: dict[str, None] = {}
    for number, label in enumerate(whole, 1):
        if len(set(others := alike[label[:_LABEL_CHARACTERS].strip()])) > 1:
            same = next(n for n in count() if len({other[n : n + 1] for other in others}) > 1)
            common = re.sub(r"[^\W_]*$", "", label[:same])  # up to the last whole word
            label = ("ECG " if is_ecg(common) else f"{common[:6]}~" * bool(common)) + label[len(common) :]
        short = label.replace(" Annotations", "_Annotations")[:_LABEL_CHARACTERS].strip()
        while short in taken:
            short, number = label[: _LABEL_CHARACTERS - len(f"_{number}")] + f"_{number}", number + 1
        taken[short] = None
    return list(taken)
