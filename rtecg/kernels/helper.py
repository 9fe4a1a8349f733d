"""A process that only compiles kernels into the cache (pipeline/compiling.py).

It reads jobs from stdin, each a pickled function to call. For each piece that it has compiled it writes a
line with the piece's weight, and an empty line for each job.
"""

import gc
import os
import pickle
import sys
from functools import cache
from typing import Any

import numba
from numba.core import base, event, targetconfig
from numba.core.typing import npydecl

from rtecg.kernels.host import NEWEST_TESTED_NUMBA


class _Reporter(event.Listener):
    def on_start(self, event: Any) -> None:
        pass

    def on_end(self, event: Any) -> None:
        function = event.data["dispatcher"].py_func
        if function.__module__.startswith("rtecg."):
            _answer(str(len(function.__code__.co_code)))


def _answer(line: str) -> None:
    sys.stdout.buffer.write(line.encode() + b"\n")
    sys.stdout.buffer.flush()


def _compare_flags_quickly() -> None:
    """numba does so for every overload that it tries, which takes a tenth of its time."""

    @cache
    def defaults(kind: Any) -> dict[str, Any]:
        return {name: option.default for name, option in kind.options.items()}

    config: Any = targetconfig.TargetConfig
    config.values = lambda flags: defaults(flags.__class__) | flags._values
    config.__hash__ = lambda flags: 0  # numba's own hash is also the same for all


def _skip_needless_work() -> None:
    """numba types each sum of two numbers as one of arrays first, and inspects each operator at each use."""
    rule: Any = npydecl.NumpyRulesArrayOperator
    for_arrays = rule.generic

    def generic(template: Any, arguments: Any, keywords: Any) -> Any:
        arrays = any(isinstance(each, numba.types.ArrayCompatible) for each in arguments)
        return for_arrays(template, arguments, keywords) if arrays else None

    rule.generic = generic
    lowering: Any = base
    lowering._has_loc = cache(lowering._has_loc)


def main() -> None:
    gc.disable()
    if numba.version_info.short <= NEWEST_TESTED_NUMBA:  # these reach into its private parts
        _compare_flags_quickly()
        _skip_needless_work()
    event.register("numba:compile", _Reporter())
    try:
        while True:
            pickle.load(sys.stdin.buffer)()
            _answer("")
    except EOFError:
        os._exit(0)


if __name__ == "__main__":
    main()
