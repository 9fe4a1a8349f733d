"""Keeping a benchmark's LSL traffic on this machine."""

import os
from pathlib import Path


def confine_lsl() -> None:
    """Call it before pylsl loads. Without a valid configuration, liblsl multicasts on every interface."""
    os.environ["LSLAPICFG"] = str((Path(__file__).parents[1] / "tests" / "lsl_api.cfg").resolve(strict=True))
