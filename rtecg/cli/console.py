"""How every command meets the terminal: messages, signals and the exit status."""

import gc
import io
import json
import logging
import math
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import click

from rtecg.cli.first_start import progress_bar
from rtecg.core import first_start
from rtecg.core.errors import Error, InputError, SignalWarning, describe

_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


def say(line: str) -> None:
    """One line on stderr."""
    print(printable(line), file=sys.stderr, flush=True)


def printable(line: str) -> str:
    """Labels and paths come from files, so control characters are made harmless."""
    return "".join(c if c.isprintable() else " " for c in line)


def print_json(value: Any) -> None:
    """One object on stdout, with null for the numbers that JSON cannot hold."""
    click.echo(json.dumps(_finite(value)))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if hasattr(value, "tolist"):
        return _finite(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def on_stop_signal(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` on Ctrl-C, SIGTERM or a closed terminal (unless nohup has that ignored)."""
    wanted = [s for s in _STOP_SIGNALS if s.name != "SIGHUP" or signal.getsignal(s) != signal.SIG_IGN]
    previous = {number: signal.signal(number, lambda *_: action()) for number in wanted}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def favour_latency() -> None:
    """Call once a live run is set up. These settings are the process's, so the library leaves them alone."""
    sys.setswitchinterval(0.0002)  # a busy thread would keep the DSP thread waiting 5 ms after each kernel
    gc.freeze()  # a full collection of what numba and SciPy have loaded would stop every thread


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def _interrupt() -> NoReturn:
    raise KeyboardInterrupt


def execute(command: click.Command, name: str) -> NoReturn:
    """Run a command, and exit: 0 on success or Ctrl-C, 1 on a failure, 2 on bad usage or input."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")  # on Windows a file gets a code page, not UTF-8
    warnings.simplefilter("always", SignalWarning)
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    for package in ("rtecg", "firmware_sim"):
        logging.getLogger(package).addHandler(_Notes())
        logging.getLogger(package).setLevel(logging.INFO)
    if sys.stderr and sys.stderr.isatty():
        first_start.progress = progress_bar
    try:
        with on_stop_signal(_interrupt):
            sys.exit(command.main(prog_name=name, standalone_mode=False) or 0)
    except (click.Abort, KeyboardInterrupt):
        sys.exit(0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.UsageError as error:
        path = error.ctx.command_path if error.ctx else name
        say(f"error: {error.format_message()} See '{path} --help'.")
        sys.exit(2)
    except (Error, OSError, MemoryError) as error:
        if os.environ.get("RTECG_TRACEBACK"):
            raise
        say(f"error: {describe(error)}")
        sys.exit(2 if isinstance(error, InputError) else 1)
