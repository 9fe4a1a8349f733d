"""The manual's reference tables say what the code has: no more, no less, and with the same signatures."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import rtecg
from rtecg.analysis.alarms.arbiter import RANKS
from rtecg.core.events import BUILT_IN
from rtecg.core.options import Component, declared_options

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "python-reference.md").read_text()
SECTIONS = dict(re.findall(r"^### rtecg\.(\w+)\n(.*?)(?=^#|\Z)", PAGE, re.MULTILINE | re.DOTALL))
CLASSES = [name for name in SECTIONS if inspect.isclass(getattr(rtecg, name))]
# Some attributes are made in `__init__`, so only an instance shows them.
INSTANCES = {
    "Pipeline": lambda: rtecg.Pipeline("raw", fs=500),
    "Analysis": lambda: rtecg.analyze("synth", duration=1),
}


def rows(text):
    """What each cell of each row of the tables has in backticks."""
    lines = re.findall(r"^\| (`.*)\|$", text, re.MULTILINE)
    return [[re.findall(r"`([^`]+)`", cell) for cell in line.split("|")] for line in lines]


def signature(name, function):
    """Without annotations, and without `self`."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}".replace("Ellipsis", "...")


def members(name):
    """Each public one, a method with its signature."""
    cls = getattr(rtecg, name)
    names = {*dir(cls), *(each for owner in cls.__mro__ for each in inspect.get_annotations(owner))}
    names |= set(vars(INSTANCES[name]())) if name in INSTANCES else set()
    found = {each: getattr(cls, each, None) for each in names if not each.startswith("_")}
    return {signature(each, value) if callable(value) else each for each, value in found.items()}


def documented(name):
    return {member for row in rows(SECTIONS[name]) for member in row[0]}


def test_it_has_every_public_name():
    in_tables = {name.removeprefix("rtecg.") for row in rows(PAGE) for name in row[0] if "rtecg." in name}
    assert sorted({*SECTIONS, *in_tables, "__version__"}) == sorted(rtecg.__all__)


@pytest.mark.parametrize("name", [name for name in SECTIONS if name not in CLASSES] + ["Pipeline"])
def test_a_signature(name):
    assert SECTIONS[name].split("`")[1] == signature(name, getattr(rtecg, name))


@pytest.mark.parametrize("name", CLASSES)
def test_the_members_of_a_class(name):
    cls = getattr(rtecg, name)
    inherited = {
        each for base in cls.__mro__[1:] if base.__name__ in SECTIONS for each in documented(base.__name__)
    }
    if issubclass(cls, Component):  # what stages, sources and sinks share is listed once
        inherited |= {each for each in documented("Stage") if hasattr(Component, each)}
    assert documented(name) | inherited == members(name)


def test_the_kinds_of_event_and_their_fields():
    shared = {field.name for field in dataclasses.fields(rtecg.Event)}
    in_the_code = [
        [[f"rtecg.{cls.__name__}"], [kind], [f.name for f in dataclasses.fields(cls) if f.name not in shared]]
        for kind, cls in BUILT_IN.items()
    ]
    table = PAGE.partition("### The kinds")[2].partition("\n#")[0]
    assert sorted(row[:3] for row in rows(table)) == sorted(in_the_code)


def test_the_table_of_alarms_has_each_rule_in_its_rank_and_each_option():
    page = (DOCS / "detection.md").read_text()
    ranked = page.partition("## Alarms")[2].split("\n\n")[2]
    assert [*dict.fromkeys(name for row in rows(ranked) for name in row[0])] == [rule.name for rule in RANKS]
    options = page.partition("### Changing the limits")[2].partition("\n#")[0]
    assert {name for row in rows(options) for name in row[0]} == {
        *declared_options(type(rtecg.stage("alarms")))
    }
