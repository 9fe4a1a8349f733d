"""Setting aside the kernels that are not in the cache, so that they can be compiled together."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path


@dataclass(eq=False)
class Job:
    """A kernel that is not in the cache."""

    name: str  # the same for the same kernel and signature
    weight: int  # bytes of bytecode, which the time to compile it roughly follows
    folder: Path  # of its cache
    compile: Callable[[], object]  # here, or pickled, in a helper. It loads what is in the cache by then
    load: Callable[[], bool]  # only if it is in the cache
    finish: Callable[[], None]  # for whoever waits for it
    done: int = 0  # of its weight


# While it holds a list, `Kernel.bind` adds to that instead of compiling.
pending: ContextVar[list[Job] | None] = ContextVar("pending", default=None)
