"""Everything that a page may ask for. Anything else is refused."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from rtecg.core.errors import InputError


class _Command(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True, str_strip_whitespace=True)


class Seen(_Command):
    """The page has handled the update with this time."""

    do: Literal["seen"]
    now: float


class Watch(_Command):
    """Send all about this bed, with the averaged beat of this lead. None: the ward's tiles alone."""

    do: Literal["watch"]
    bed: int | None
    lead: int = Field(0, ge=0)


class Silence(_Command):
    do: Literal["silence"]
    bed: int
    on: bool


class Acknowledge(_Command):
    do: Literal["acknowledge"]
    bed: int
    names: list[str]


class Limit(_Command):
    do: Literal["limit"]
    bed: int
    low: float
    high: float


class Restyle(_Command):
    do: Literal["restyle"]
    bed: int
    preset: str = Field(max_length=40)


class Record(_Command):
    do: Literal["record"]
    bed: int
    on: bool


class Mark(_Command):
    do: Literal["mark"]
    bed: int
    text: str = Field(min_length=1, max_length=200)


Change = Limit | Restyle | Record | Mark  # each is the method of `Controls` that `do` names
Command = Seen | Watch | Silence | Acknowledge | Change
_COMMAND: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="do")])


def parse(message: str | bytes, beds: int) -> Command:
    try:
        command = _COMMAND.validate_json(message)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"refused: {' '.join(map(str, first['loc']))} {first['msg']}"[:200]) from None
    if not isinstance(command, Seen) and command.bed is not None and not 0 <= command.bed < beds:
        raise InputError("refused: there is no such bed")
    return command
