"""Declared options: one declaration gives parsing, checking and help."""

import inspect
import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, TypeVar, cast, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from rtecg.core.errors import InputError, unknown

T = TypeVar("T")
REQUIRED: Any = ...


def _split(value: Any) -> Any:
    if isinstance(value, str):
        return [item.strip() for item in re.split("[;,]", value) if item.strip()]
    return list(value) if hasattr(value, "__iter__") else [value]


Several = Annotated[tuple[T, ...], BeforeValidator(_split)]  # written a;b;c or a,b,c in a spec


@dataclass(frozen=True)
class Option:
    help: str
    default: Any
    main: bool
    limits: dict[str, Any]


def option(help: str, default: Any = REQUIRED, *, main: bool = False, **limits: Any) -> Any:
    """Declare an option as an annotated attribute of a source, stage or sink.

    The `main` option takes the bare value of a spec: the 40 of `lowpass:40`. `limits` are those of
    pydantic's Field (gt, ge, le, max_length). A trailing underscore, as in `pass_`, is not part of the key.
    """
    return Option(help, default, main, limits)


class Component:
    """A source, stage or sink: made from declared options, which become its attributes."""

    name: ClassVar[str] = ""
    examples: ClassVar[tuple[str, ...]] = ()  # specs that `rtecg list` shows and the tests run

    def __init__(self, value: Any = None, /, **options: Any) -> None:
        declared = declared_options(type(self))
        given = {key.rstrip("_"): item for key, item in options.items()}
        if value is not None:
            given = {self._main_key(value, given): value} | given
        for key in given:
            if key not in declared:
                raise unknown(f"option of {self.label}:", key, declared)
        try:
            checked = _model(cast(Hashable, type(self))).model_validate(given)
        except ValidationError as error:
            raise self._explain(error, given) from None
        for key, (attribute, _, _) in declared.items():
            setattr(self, attribute, getattr(checked, f"option_{key}"))
        self._given = given

    @property
    def label(self) -> str:
        return self.name or type(self).__name__.lower()

    @property
    def spec(self) -> str:
        """The text that would make this component again."""
        declared = declared_options(type(self))
        keys = sorted(self._given, key=lambda key: not declared[key][2].main)
        parts = [("" if declared[key][2].main else f"{key}=") + as_text(self._given[key]) for key in keys]
        return self.label + (":" + ",".join(parts) if parts else "")

    def __repr__(self) -> str:
        return f"<{self.spec}>"

    def _main_key(self, value: Any, given: dict[str, Any]) -> str:
        declared = declared_options(type(self))
        key = next((key for key, (_, _, item) in declared.items() if item.main), None)
        if key is None:
            remedy = f"write key=value with one of {', '.join(declared)}" if declared else "leave it out"
            raise InputError(f"{self.label} takes no bare value such as {value!r}; {remedy}")
        if key in given:
            raise InputError(f"{self.label} is given {key!r} twice; keep one")
        return key

    def _explain(self, error: ValidationError, given: dict[str, Any]) -> InputError:
        first = error.errors()[0]
        key = str(first["loc"][0])
        item = declared_options(type(self))[key][2]
        if first["type"] == "missing":
            form = f"{self.label}:{key.upper()}" if item.main else f"{key}=..."
            return InputError(f"{self.label} needs {key} ({item.help}); write {form}")
        reason = re.sub("^(Input|Value error,) ", "", first["msg"]).split(", unable to")[0]
        return InputError(f"{self.label}: {key}={as_text(given[key]):.60} {reason} ({item.help})")


def declared_options(cls: type) -> dict[str, tuple[str, Any, Option]]:
    """Key -> (attribute, type, declaration), a class's own options before those it inherits."""
    found: dict[str, tuple[str, Any, Option]] = {}
    for owner in cls.__mro__:
        for attribute, item in vars(owner).items():
            if isinstance(item, Option):
                annotation = inspect.get_annotations(owner, eval_str=True)[attribute]
                found.setdefault(attribute.rstrip("_"), (attribute, annotation, item))
    return found


@cache
def _model(cls: type) -> type[BaseModel]:
    # The prefix keeps keys such as `json` or `copy` clear of BaseModel's own attributes.
    fields: dict[str, Any] = {
        f"option_{key}": (annotation, Field(item.default, alias=key, **item.limits))
        for key, (_, annotation, item) in declared_options(cls).items()
    }
    config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)
    return create_model(cls.__name__, __config__=config, **fields)


def choices(annotation: Any) -> tuple[Any, ...]:
    """The values that a Literal, or an optional one, allows."""
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(value for part in get_args(annotation) for value in choices(part))


def as_text(value: Any) -> str:
    """A value as it is written in a spec."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return str(value)
    return ";".join(map(as_text, value))
