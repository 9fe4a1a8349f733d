"""Errors and warnings. Each message is one line: the cause, then the remedy."""

import difflib
import warnings
from collections.abc import Iterable


class Error(Exception):
    """Base of every error that rtecg raises on purpose."""


class InputError(Error, ValueError):
    """A spec, an option, a file or an array cannot be used. The command line exits with 2."""


class RunError(Error, RuntimeError):
    """Something failed after the input was accepted. The command line exits with 1."""


class SignalWarning(UserWarning):
    """Work goes on, but not quite as asked, or on a doubtful signal."""


def warn(message: str) -> None:
    warnings.warn(message, SignalWarning, stacklevel=2)


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    by_lower_case = {choice.lower(): choice for choice in known}
    if nearest := difflib.get_close_matches(name.lower(), by_lower_case, n=1):
        remedy = f"did you mean {by_lower_case[nearest[0]]!r}?"
    elif by_lower_case:
        remedy = "choose from " + ", ".join(by_lower_case.values())
    else:
        remedy = "there are none to choose from"
    return InputError(f"unknown {what} {name!r}; {remedy}")


def describe(error: BaseException) -> str:
    """Any exception as one line for a user."""
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, Error):
        text = str(error)
    else:
        text = f"{type(error).__name__}: {error}"
    return " ".join(text.splitlines())
