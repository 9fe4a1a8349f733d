"""What a suite has found so far, and its JSON."""

from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel

from rtecg.bench import stored
from rtecg.bench.amplifier.procedures import PROCEDURES
from rtecg.bench.result import Result, aligned
from rtecg.core.errors import InputError, describe

Status = Literal["pending", "skipped", "refused", "measured"]


@dataclass(frozen=True)
class Specimen:
    """The board under test."""

    name: str = ""
    serial: str = ""
    notes: str = ""

    def __str__(self) -> str:
        return ", ".join(filter(None, [self.name, self.serial and f"serial number {self.serial}"]))


@dataclass(frozen=True)
class SuiteEntry:
    status: Status = "pending"
    result: Result | None = None
    reason: str = ""  # for a refusal

    @property
    def word(self) -> str:
        if not self.result:
            return {"pending": "not run", "refused": "FAIL"}.get(self.status, self.status)
        if self.result.passed is None:
            return "FAIL" if self.result.flags else "no limits"
        return "PASS" if self.result.passed else "FAIL"

    @property
    def summary(self) -> str:
        """The missed limits if there are any, or else the main figures and the judged ones."""
        if not (result := self.result):
            return self.reason
        missed = [key for key, check in result.checks.items() if not check.passed]
        parts = []
        for key in missed or dict.fromkeys([*PROCEDURES[result.test].main, *result.checks]):
            reading = result.readings.get(key)
            if reading and (missed or str(reading) != "-"):
                parts.append(
                    f"{reading.label} {reading}" + (f" ({result.checks[key].text})" if missed else "")
                )
        return "; ".join(parts + [f"flagged: {flag.partition(';')[0]}" for flag in result.flags])


class _StoredSuite(BaseModel):
    device: Specimen
    started: str
    options: dict[str, str | float | list[str]]
    tests: dict[str, dict[str, Any]]


class _StoredOutcome(BaseModel):
    status: Status = "measured"
    reason: str = ""


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


@dataclass
class SuiteRecord:
    device: Specimen = field(default_factory=Specimen)
    options: dict[str, Any] = field(default_factory=dict)  # as typed, so that the suite can go on alike
    outcomes: dict[str, SuiteEntry] = field(default_factory=lambda: dict.fromkeys(PROCEDURES, SuiteEntry()))
    started: str = field(default_factory=_now)

    @classmethod
    def read(cls, path: Path) -> Self:
        """A single test's JSON reads as a suite of that one."""
        document = stored.read(path)
        try:
            if "tests" not in document:
                return cls(outcomes={document["test"]: _outcome(document["test"], document)}, started="")
            suite = _StoredSuite.model_validate(document)
            outcomes = {test: _outcome(test, entry) for test, entry in suite.tests.items()}
            return cls(suite.device, suite.options, outcomes, suite.started)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({describe(error):.80}); measure again") from error

    @property
    def results(self) -> dict[str, Result]:
        return {test: each.result for test, each in self.outcomes.items() if each.result}

    def named(self, word: str) -> list[str]:
        return [test for test, each in self.outcomes.items() if each.word == word]

    @property
    def passed(self) -> bool:
        return bool(self.results) and not self.named("FAIL") and not self.named("not run")

    @property
    def verdict(self) -> str:
        failed, pending, skipped = (", ".join(self.named(word)) for word in ("FAIL", "not run", "skipped"))
        rest = f"; not run: {pending}" * bool(pending) + f"; skipped: {skipped}" * bool(skipped)
        limits = f" ({name} limits)" if (name := self.options.get("limits", "none")) != "none" else ""
        if failed:
            return f"FAIL{limits}: {failed}{rest}"
        return (
            f"{'PASS' if self.passed else 'INCOMPLETE'}{limits}: {len(self.results)} test(s) measured{rest}"
        )

    def to_dict(self) -> dict[str, Any]:
        tests = {
            test: {"status": each.status}
            | (stored.to_dict(each.result) if each.result else {"reason": each.reason})
            for test, each in self.outcomes.items()
        }
        return stored.HEAD | {
            "device": asdict(self.device),
            "started": self.started,
            "complete": not self.named("not run"),
            "passed": self.passed,
            "options": self.options,
            "tests": tests,
        }

    def lines(self) -> list[str]:
        rows = [[test, each.word, each.summary] for test, each in self.outcomes.items()]
        title = f"Bench suite: {self.device}".removesuffix(": ")
        return [title, *self.device.notes.splitlines(), "", *aligned(rows), "", self.verdict]


def _outcome(test: str, entry: dict[str, Any]) -> SuiteEntry:
    labels, about = PROCEDURES[test].labels, _StoredOutcome.model_validate(entry)
    if about.status != "measured":
        return SuiteEntry(about.status, reason=about.reason)
    return SuiteEntry("measured", stored.from_dict(entry | {"test": test}, labels))
