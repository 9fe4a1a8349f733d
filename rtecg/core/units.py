"""Units of a channel: the spellings of a voltage, and its size in mV."""

UNKNOWN_GAIN = ("counts", "a.u.")

_MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}
_SPELLINGS = {
    "V": ("v", "volt", "volts"),
    "mV": ("mv", "mvolts", "millivolt", "millivolts"),
    "uV": ("uv", "\N{GREEK SMALL LETTER MU}v", "microvolt", "microvolts"),
    "nV": ("nv", "nanovolt", "nanovolts"),
    "counts": ("count", "counts", "adu", "adc", "lsb", "raw"),
    "a.u.": ("", "a.u.", "a.u", "au", "unknown"),
}
_CANONICAL = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}

KNOWN = tuple(_SPELLINGS)
POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}  # as mne-lsl describes a stream


def canonical(unit: str) -> str:
    """The usual spelling of a unit. One that is no voltage, such as mmHg, is left as it is."""
    return _CANONICAL.get(unit.strip().casefold(), unit.strip())


def millivolts(unit: str) -> float | None:
    """How many mV one `unit` is, or None if it is no voltage."""
    return _MILLIVOLTS.get(canonical(unit))
