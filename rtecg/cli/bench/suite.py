"""`rtecg bench suite`."""

import subprocess
import sys
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtecg.cli.bench import shared
from rtecg.cli.console import print_json, say
from rtecg.cli.measuring import command_line, measuring_options, positive, print_lines
from rtecg.cli.options import check_output
from rtecg.core.errors import InputError, RunError, unknown

if TYPE_CHECKING:
    from rtecg.bench.suite.record import SuiteRecord
    from rtecg.bench.suite.sitting import Sitting


@click.command("suite")
@click.option("--name", metavar="TEXT", help="The device's name, for the report.")
@click.option("--serial", metavar="TEXT", help="Its serial number.")
@click.option("--notes", metavar="TEXT", help="Anything else to record.")
@click.option("--only", multiple=True, metavar="TEST,...", help="Run just these tests; repeatable.")
@click.option("--skip", multiple=True, metavar="TEST,...", help="Leave these out; repeatable.")
@click.option("--resume", is_flag=True, help="Go on with the suite that --report names.")
@click.option("--unattended", is_flag=True, help="Ask nothing.")
@click.option(
    "--before", metavar="COMMAND", help="Run this in the shell before each test, to switch a fixture."
)
@click.option(
    "--settle",
    type=click.FloatRange(0, 3600),
    metavar="S",
    help="Wait before each live capture.  [default: one period of the lower corner, 2 to 30]",
)
@click.option(
    "--limits", metavar="SET|FILE.toml", help="monitor, diagnostic, none or a file.  [default: monitor]"
)
@click.option("--to", type=click.Path(path_type=Path), metavar="FILE.npz", help="Keep every capture.")
@click.option("--input", metavar="SIZE", help="The stimulus and the sine at the amplifier.  [default: 1mV]")
@shared.stimulus_option
@shared.play_option
@shared.reference_option
@shared.full_scale_option
@shared.band_option
@click.option("--series", metavar="OHMS", help="The resistor for the input impedance.  [default: 620k]")
@click.option("--common-mode", metavar="SIZE", help="The tone on both inputs.  [default: 1V]")
@click.option("--frequency", type=float, callback=positive, metavar="HZ", help="That tone's frequency.")
@measuring_options
def command(
    source: str,
    name: str | None,
    serial: str | None,
    notes: str | None,
    only: tuple[str, ...],
    skip: tuple[str, ...],
    resume: bool,
    unattended: bool,
    before: str | None,
    settle: float | None,
    to: Path | None,
    play: str | None,
    duration: float | None,
    report: Path | None,
    overwrite: bool,
    as_json: bool,
    **settings: Any,
) -> int:
    """Every test in turn, with one report. It says how to wire each, and waits for Enter.

    The report's JSON is written beside it after every test. In SOURCE and --before, {test} stands for the
    name of the test.

    \b
    rtecg bench suite serial:COM3 --name "Rev B" --serial 17 --report b17.html
    rtecg bench suite serial:COM3 --unattended --before "relays {test}"
    """
    from rtecg.bench import stored
    from rtecg.bench.amplifier import kept
    from rtecg.bench.amplifier.taking import Taker
    from rtecg.bench.suite.pages import suite_page
    from rtecg.bench.suite.record import SuiteRecord
    from rtecg.bench.suite.sitting import Sitting

    page, data = _outputs(report, resume, overwrite)
    record = _earlier(data, serial) if resume else SuiteRecord(options={"limits": "monitor"})
    named = {"name": name, "serial": serial, "notes": notes}
    record.device = replace(record.device, **{key: text for key, text in named.items() if text is not None})
    record.options |= {key: value for key, value in settings.items() if value is not None}
    settings = {key: record.options.get(key) for key in settings}
    conditions, limits = shared.pop_conditions(settings), str(settings.pop("limits"))
    shared.check_stimulus_size(conditions)
    stimulus = settings.pop("stimulus")
    taker = Taker(source, settings, duration, stimulus, play)
    sitting = Sitting(
        record, taker, conditions, {} if limits == "none" else shared.limits_by_test(limits), settle
    )
    held = [] if resume else [*taker.kept("")]  # of a kept suite, the tests that it has
    tests = _chosen(sitting, _names(only) or held, _names(skip))
    if "{test}" not in source:  # other files may be made by --before
        taker.check("")
    if to:
        earlier = kept.load(to) if resume else {}
        sitting.takes |= earlier
        shared.check_kept(to, (kept.SUFFIX,), overwrite or bool(earlier), [source] * ("{test}" not in source))

    def save() -> None:
        stored.write(data, record.to_dict())
        if to and sitting.takes:
            kept.keep(to, sitting.takes)

    walk = _Walk(sitting, save, before, unattended)
    save()
    try:
        walk.through(tests)
    except KeyboardInterrupt:
        say("")
    finally:
        save()
        page.write_text(suite_page(record, command_line()), encoding="utf-8", errors="replace")
    if as_json:
        print_json(record.to_dict())
    else:
        print_lines(["", *record.lines()])
    say(f"wrote {page} and {data}" + f"; go on with --report {page} --resume" * bool(record.named("not run")))
    return 0 if record.passed else 1


def _outputs(report: Path | None, resume: bool, overwrite: bool) -> tuple[Path, Path]:
    """The page, and the JSON beside it."""
    if resume and not report:
        raise InputError("--resume needs to know which suite; give its --report")
    report = report or Path(f"bench-{datetime.now():%Y%m%d-%H%M%S}.html")
    check_output(report, (".html", ".htm", ".json"), True)
    page = report.with_suffix(".html") if report.suffix.lower() == ".json" else report
    data = report if report != page else report.with_suffix(".json")
    if data.exists() and not (resume or overwrite):
        raise InputError(f"{data} exists; go on with --resume, or start again with --overwrite")
    check_output(page, (".html", ".htm"), overwrite or resume)
    return page, data


def _earlier(path: Path, serial: str | None) -> "SuiteRecord":
    from rtecg.bench.suite.record import SuiteRecord

    record = SuiteRecord.read(path)
    if not record.started:
        raise InputError(f"{path} is the result of one test, and no suite; give another --report")
    if record.device.serial and serial not in (None, record.device.serial):
        raise InputError(
            f"{path} is of serial number {record.device.serial}; give this board its own --report"
        )
    return record


def _names(lists: tuple[str, ...]) -> list[str]:
    from rtecg.bench.amplifier.procedures import PROCEDURES

    names = [name.strip() for each in lists for name in each.split(",")]
    for name in names:
        if name not in PROCEDURES:
            raise unknown("test", name, PROCEDURES)
    return names


def _chosen(sitting: "Sitting", only: list[str], skip: list[str]) -> list[str]:
    """The tests to run. One that has been measured is repeated only if `only` names it."""
    outcomes = sitting.record.outcomes
    fresh = all(each.status == "pending" for each in outcomes.values())
    left = [test for test, each in outcomes.items() if each.status in ("pending", "refused")]
    tests = [test for test in outcomes if test in (only or left) and test not in skip]
    for test in left:
        if test in skip or (fresh and test not in tests):
            sitting.skip(test)
    return tests


@dataclass
class _Walk:
    sitting: "Sitting"
    save: Callable[[], None]
    before: str | None
    unattended: bool

    def through(self, tests: list[str]) -> None:
        if tests:
            say("No person may be connected during any test.")
        for number, test in enumerate(tests, 1):
            say("")
            say(f"[{number}/{len(tests)}] {test}")
            for line in textwrap.wrap(self.sitting.wiring(test), 100, break_on_hyphens=False):
                say(f"  {line}")
            answer = self._ask("Enter measures, s skips, q stops", "sq")
            if not answer:
                answer = "r"
                while answer == "r":
                    self._measure(test)
                    answer = self._ask("Enter goes on, r repeats, s skips it, q stops", "rsq")
            if answer == "q":
                return
            if answer == "s":
                self.sitting.skip(test)
                self.save()

    def _measure(self, test: str) -> None:
        if self.before:
            line = self.before.replace("{test}", test)
            # Its output goes to our messages, since --json has the standard output.
            if status := subprocess.run(line, shell=True, stdout=2, check=False).returncode:
                raise RunError(f"{line!r} failed with status {status}; mend it, and go on with --resume")
        outcome = self.sitting.run(test)
        self.save()
        if outcome.result and not self.unattended:
            for line in outcome.result.lines():
                say(line)
        else:
            say(f"  {outcome.word}: {outcome.summary}")

    def _ask(self, choices: str, letters: str) -> str:
        """One of `letters`, or nothing for Enter."""
        while not self.unattended:
            print(f"{choices}: ", end="", file=sys.stderr, flush=True)
            if not (line := sys.stdin.readline()):
                say("there is no more input; --unattended asks nothing")
                return "q"
            if (answer := line.strip().lower()[:1]) in letters:
                return answer
        return ""
