"""Tables of sources, stages and sinks, which load an entry only when it is asked for."""

from collections.abc import Mapping
from functools import cached_property
from pkgutil import resolve_name
from typing import Generic, TypeVar

from rtecg.core.errors import InputError, describe, unknown
from rtecg.core.options import Component

C = TypeVar("C", bound=Component)


class Registry(Generic[C]):
    """Names mapped to "module:Class". Other packages add theirs to the entry-point group `rtecg.<what>s`."""

    def __init__(self, what: str, built_in: Mapping[str, str]) -> None:
        self.what = what
        self._built_in = built_in

    @cached_property
    def _plug_ins(self) -> dict[str, str]:
        from importlib.metadata import entry_points

        return {point.name: point.value for point in entry_points(group=f"rtecg.{self.what}s")}

    def names(self) -> list[str]:
        return list({**self._built_in, **self._plug_ins})

    def __contains__(self, name: str) -> bool:
        return name in self._built_in or name in self._plug_ins

    def __getitem__(self, name: str) -> type[C]:
        if name in self._built_in:
            return resolve_name(self._built_in[name])
        if name not in self._plug_ins:
            raise unknown(self.what, name, self.names())
        try:
            return resolve_name(self._plug_ins[name])
        except Exception as error:
            raise InputError(
                f"the plug-in {self.what} {name!r} does not load ({describe(error)}); reinstall or remove it"
            ) from error
