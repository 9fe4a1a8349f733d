"""Libraries that only some users need."""

from importlib import import_module
from typing import Any

from rtecg.core.errors import InputError


def import_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}; install it with: pip install 'rtecg[{extra}]'"
        ) from error
