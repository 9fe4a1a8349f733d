"""Compiling kernels, caching them, and calling them without numba's dispatcher."""

import gc
import hashlib
import inspect
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache, partial
from pathlib import Path
from pkgutil import resolve_name
from types import FunctionType
from typing import Any, Generic, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from rtecg.kernels import aside, host
from rtecg.kernels.packed import packed, type_of
from rtecg.kernels.pieces import PieceCompiler

F = TypeVar("F", bound=Callable[..., Any])
Recipe = tuple[Callable[..., Any], tuple[Any, ...]]  # a function and its arguments, as pickle takes them
Signature = tuple[Any, ...]  # numba's types of the arguments

# Without numba's runtime (`_nrt`) a kernel that allocates does not compile, and arrays are passed
# without reference counting, which makes a call several times cheaper.
_FLAGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# A piece states every flag, or it would inherit those of the kernel that happens to be compiled first.
_PIECE_FLAGS: dict[str, Any] = _FLAGS | {"no_cpython_wrapper": True, "pipeline_class": PieceCompiler}
# Lets sums be reordered into vector lanes. NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract"}
_BLOCK = np.empty((2, 2))


def inline(function: F) -> F:
    """A piece of a kernel: compiled into each kernel that calls it."""
    return cast(F, numba.njit(forceinline=True, fastmath=False, **_PIECE_FLAGS)(function))


def inner_loop(function: F) -> F:
    """As `inline`, but first optimised by itself too. That compiles more slowly, and some loops need it."""
    flags: dict[str, Any] = _PIECE_FLAGS | {"pipeline_class": None}
    return cast(F, numba.njit(forceinline=True, fastmath=False, **flags)(function))


def subroutine(function: F) -> F:
    """A larger piece of a kernel, which is called rather than copied. Its sums may be reordered."""
    return cast(F, numba.njit(forceinline=False, fastmath=_REORDER, **_PIECE_FLAGS)(function))


class Bound(partial[Any]):
    """A compiled function with its state. A copy, or an unpickled one, is bound afresh to its own state."""

    recipe: Recipe
    memory: Any  # what the state's address points to

    def __reduce__(self) -> Recipe:
        return self.recipe

    def redirect(self, function: Callable[..., Any]) -> None:
        cast(Any, self).__setstate__((function, self.args, {}, vars(self)))


class _NotCached(BaseException):
    """No error, so nothing that handles errors may catch it."""


class _Veto(event.Listener):
    """Lets a dispatcher load from its cache, but not compile."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"] is self._dispatcher:
            raise _NotCached

    def on_end(self, event: Any) -> None:
        pass


class Kernel(Generic[F]):
    """A function `f(state, ...)` that is compiled when it is first bound to a state."""

    def __init__(self, function: F, fastmath: set[str] | bool, recipe: Recipe | None = None) -> None:
        """`recipe` makes this kernel again; one that has a name in its module needs none."""
        self._recipe = recipe or (resolve_name, (f"{function.__module__}:{function.__name__}",))
        self.function = function
        self._fastmath = fastmath
        self._compiled: dict[Signature, Any] = {}
        self._lock = threading.Lock()

    def bind(self, state: Any, *examples: Any) -> Callable[..., Any]:
        """The compiled function with its first argument fixed.

        The other arguments must be of the types of `examples`; by default there is one, a C-contiguous
        float64 block. Nothing checks this: the dispatcher's check costs more than a sample's work, and
        without it nothing can start a compilation while samples flow. A kernel that is set aside (aside.py)
        is called directly only once its job is finished.
        """
        return self._bind(state, tuple(map(type_of, examples or [_BLOCK])))

    def __reduce__(self) -> Recipe:
        return self._recipe

    def _bind(self, state: Any, others: Signature) -> Bound:
        memory = packed(state) if isinstance(state, tuple) else None
        signature = type_of(state), *others
        first, jobs = state if memory is None else memory.ctypes.data, aside.pending.get()
        # A helper can import only rtecg's own kernels.
        if jobs is None or not self.function.__module__.startswith("rtecg.") or self._load(signature):
            bound = Bound(self._entry(signature), first)
        else:
            bound = Bound(lambda *arguments: self._entry(signature)(*arguments), first)
            jobs.append(self._job(signature, bound))
        bound.recipe, bound.memory = (Kernel._bind, (self, state, others)), memory
        return bound

    def _job(self, signature: Signature, bound: Bound) -> aside.Job:
        function = self._named_for(signature)
        return aside.Job(
            name=function.__qualname__,
            weight=_weight_of(function),
            folder=Path(self._dispatcher(function).stats.cache_path),
            compile=partial(self._entry, signature),
            load=partial(self._load, signature),
            finish=lambda: bound.redirect(self._entry(signature)),
        )

    def _load(self, signature: Signature) -> bool:
        """From the cache. False if it is not there, but can be put there."""
        try:
            self._entry(signature, only_load=True)
        except _NotCached:
            return False
        return True

    def _entry(self, signature: Signature, only_load: bool = False) -> Callable[..., Any]:
        with self._lock:
            if signature not in self._compiled:
                with host.working_numba(), _no_collection():
                    dispatcher = self._compile(signature, only_load)  # kept, since it owns the machine code
                    self._compiled[signature] = dispatcher, dispatcher.overloads[signature].entry_point
        return self._compiled[signature][1]

    def _dispatcher(self, function: Any) -> Any:
        with host.writable_cache(Path(inspect.getfile(function))):
            return numba.njit(cache=True, fastmath=self._fastmath, **_FLAGS)(function)

    def _compile(self, signature: Signature, only_load: bool) -> Any:
        function = self._named_for(signature)
        try:
            dispatcher = self._dispatcher(function)
            with event.install_listener("numba:compile", _Veto(dispatcher)) if only_load else nullcontext():
                try:
                    dispatcher.compile(signature)
                except numba.core.errors.NumbaError:
                    raise
                except Exception:  # a damaged cache file can raise nearly anything
                    dispatcher.recompile()  # empties this function's cache
                    dispatcher.compile(signature)
        except (OSError, RuntimeError):  # there is nowhere to keep a cache
            dispatcher = numba.njit(fastmath=self._fastmath, **_FLAGS)(function)
            dispatcher.compile(signature)
        return dispatcher

    def _named_for(self, signature: Signature) -> Any:
        """A copy of the function whose name, and so its cache file, belongs to this signature and source.

        numba watches only a function's own file, not those of the pieces that it calls; and two
        processes that add different signatures to one cache index can mix them up.
        """
        original = cast(FunctionType, self.function)
        constants = [cell.cell_contents for cell in original.__closure__ or ()]
        key = repr(
            (
                signature,
                constants,
                os.getenv("NUMBA_BOUNDSCHECK"),
                _digest_of(Path(inspect.getfile(original))),
            )
        )
        copy = FunctionType(original.__code__, original.__globals__, closure=original.__closure__)
        copy.__qualname__ = f"{original.__name__}_{hashlib.sha256(key.encode()).hexdigest()[:12]}"
        return copy


@contextmanager
def _no_collection() -> Iterator[None]:
    """numba makes so many objects that the garbage collector would add a tenth to its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _weight_of(kernel: Any) -> int:
    """Bytes of bytecode in a kernel and in the pieces that it names, directly or not."""
    functions = [kernel]
    for function in functions:
        for name in function.__code__.co_names:
            piece = getattr(function.__globals__.get(name), "py_func", None)
            if piece and piece not in functions:
                functions.append(piece)
    return sum(len(function.__code__.co_code) for function in functions)


@cache
def _digest_of(source: Path) -> str:
    """A hash of a kernel's file and of every file of this package that it names, directly or not."""
    folder, digest, queue = Path(__file__).parents[1], hashlib.sha256(), [source]
    for path in queue:
        text = path.read_bytes()
        digest.update(text)
        for line in text.decode().splitlines():
            if line.startswith("from rtecg."):
                parts = line.split()[1].split(".")[1:]
                module = folder.joinpath(*parts)
                module = module / "__init__.py" if module.is_dir() else module.with_suffix(".py")
                if module not in queue:
                    queue.append(module)
    return digest.hexdigest()


def kernel(function: F) -> Kernel[F]:
    return Kernel(function, fastmath=False)


def reordering_kernel(function: F) -> Kernel[F]:
    """A kernel whose sums may be reordered and fused, so that they can use vector instructions."""
    return Kernel(function, fastmath=_REORDER)


def record(**fields: Any) -> np.dtype[Any]:
    """A dtype for state with names: `record(count=int, level=float, last=(float, 3))`."""
    layout = [(name, *kind) if isinstance(kind, tuple) else (name, kind) for name, kind in fields.items()]
    return np.dtype(layout, align=True)
