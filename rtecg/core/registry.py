"""Tables of sources, stages and sinks, which load an entry only when it is asked for."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pkgutil import resolve_name
from typing import Generic, TypeVar

from rtecg.core.errors import InputError, describe, unknown
from rtecg.core.options import Component

C = TypeVar("C", bound=Component)


class Registry(Generic[C]):
    """Names mapped to "module:Class". Other packages add theirs to the entry-point group `rtecg.<what>s`.

    No plug-in can replace a name of the first release. One that has a name `added` since then keeps it.
    """

    def __init__(self, what: str, first: Mapping[str, str], added: Mapping[str, str] | None = None) -> None:
        self.what = what
        self._first, self._built_in = first, {**first, **(added or {})}

    @cached_property
    def _plug_ins(self) -> dict[str, str]:
        from importlib.metadata import entry_points

        return {point.name: point.value for point in entry_points(group=f"rtecg.{self.what}s")}

    def names(self) -> list[str]:
        return list({**self._built_in, **self._plug_ins})

    def __contains__(self, name: str) -> bool:
        return name in self._built_in or name in self._plug_ins

    def classes(self) -> Iterator[type[C]]:
        """The built-in ones, then those of plug-ins, each loaded when its turn comes."""
        yield from map(self.built_in, reversed(self._built_in.keys()))
        yield from (self[name] for name in self._plug_ins)

    def built_in(self, name: str) -> type[C]:
        return resolve_name(self._built_in[name])

    def __getitem__(self, name: str) -> type[C]:
        if name in self._first or (name in self._built_in and name not in self._plug_ins):
            return self.built_in(name)
        if name not in self._plug_ins:
            raise unknown(self.what, name, self.names())
        try:
            return resolve_name(self._plug_ins[name])
        except Exception as error:
            raise InputError(
                f"the plug-in {self.what} {name!r} does not load ({describe(error)}); reinstall or remove it"
            ) from error
