"""What the recorders write, as each format's independent readers see it."""

import numpy as np


def _pyxdf(path):
    import pyxdf

    return next(s["time_series"] for s in pyxdf.load_xdf(path)[0] if s["info"]["name"] == ["clean"])


def _edfio(path):
    import edfio

    file = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
    assert file.annotations is not None  # they are parsed on first use
    return np.column_stack([signal.data for signal in file.signals])


def _pyedflib(path):
    import pyedflib

    with pyedflib.EdfReader(str(path)) as file:
        return np.column_stack([file.readSignal(i) for i in range(file.signals_in_file)])


def _wfdb(path):
    import wfdb

    wfdb.rdann(str(path.with_suffix("")), "atr")
    return wfdb.rdrecord(str(path.with_suffix(""))).p_signal


def _soundfile(path):
    import soundfile

    return soundfile.read(path, always_2d=True)[0]


def _numpy(path):
    return np.genfromtxt(path, delimiter=",", skip_header=1, ndmin=2)[:, 1:]


# The extension, the reader, and half a step of the format in mV.
READERS = [
    (".xdf", _pyxdf, 0),
    (".edf", _edfio, 5.01e-4),
    (".edf", _pyedflib, 5.01e-4),
    (".bdf", _edfio, 5.01e-5),
    (".bdf", _pyedflib, 5.01e-5),
    (".hea", _wfdb, 5.01e-5),
    (".wav", _soundfile, 1e-6),
    (".csv", _numpy, 1e-9),
]
HALF_STEPS = {suffix: error for suffix, _, error in READERS}


def rows_in(stem, expected):
    """How many rows each reader finds in the files named `stem`, which must be the first of `expected`."""
    found = {}
    for suffix, reader, error in READERS:
        samples = reader(stem.with_suffix(suffix))
        np.testing.assert_allclose(samples, expected[: len(samples)], rtol=1e-12, atol=error)
        found[f"{suffix} in {reader.__name__[1:]}"] = len(samples)
    return found
