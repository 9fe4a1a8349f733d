"""Taking a test's capture: from a device, a recording, or a kept capture."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rtecg.bench.amplifier.kept import Replay, TakenCapture, load
from rtecg.bench.amplifier.procedures import PROCEDURES, Conditions
from rtecg.bench.amplifier.stimulus import Stimulus, parse, player, playing
from rtecg.bench.capture import Capture, CaptureFeed, open_tap
from rtecg.core.errors import InputError
from rtecg.sources import make_source

_PERIODS, _SHORTEST_S = 3, 3.0  # of a stimulus


@dataclass(frozen=True)
class Taker:
    """Where captures come from. `{test}` in the source stands for the name of the test."""

    source: str
    options: Mapping[str, Any]  # of the source
    duration: float | None = None
    stimulus: str | None = None
    play: str | None = None

    def check(self, test: str) -> None:
        """Refuse what cannot work, before anything is opened."""
        parse(self.stimulus or "multisine")
        if self.play:
            player(self.play)
        if not self.live(test) and self.play:
            raise InputError("--play needs a live source to listen to; for a capture, give --stimulus alone")

    def spec(self, test: str) -> str:
        return self.source.replace("{test}", test)

    def live(self, test: str) -> bool:
        return make_source(self.spec(test), **self.options).live

    def kept(self, test: str) -> dict[str, TakenCapture]:
        """What the source holds, if it is a kept capture."""
        path = Path(self.spec(test)).expanduser()
        return load(path) if _is_file(path) else {}

    def take(self, test: str, conditions: Conditions) -> TakenCapture:
        if takes := self.kept(test):
            return self._again(test, takes, conditions)
        source, procedure = make_source(self.spec(test), **self.options), PROCEDURES[test]
        made, seconds = parse(self.stimulus or "multisine"), procedure.seconds
        sink = player(self.play) if self.play and procedure.plays else None
        if procedure.plays:
            period = conditions.stimulus.period if conditions.stimulus and not self.stimulus else made.period
            seconds = max(_PERIODS * period, _SHORTEST_S)
        with open_tap(source, self.duration, seconds) as tap:
            if procedure.plays and (self.stimulus or (sink and not conditions.stimulus)):
                conditions = replace(conditions, stimulus=Stimulus.of(made, tap.info.fs, sink))
            if conditions.reference is not None and tap.info.width > 1:
                tap.info.position(conditions.reference)
            with playing(conditions.stimulus, sink) if conditions.stimulus and sink else nullcontext():
                capture = Capture.of(tap, whole=self.duration is not None)
        options = {key: value for key, value in self.options.items() if value is not None}
        return TakenCapture(capture, conditions, options | ({"gain": source.gain} if source.gain else {}))

    def _again(self, test: str, takes: Mapping[str, TakenCapture], conditions: Conditions) -> TakenCapture:
        """What is given now wins over what was kept. A lone capture serves any test."""
        if test not in takes and len(takes) > 1:
            raise InputError(f"{self.spec(test)} has no capture for {test}, only for {', '.join(takes)}")
        take = takes.get(test) or next(iter(takes.values()))
        if self.stimulus and PROCEDURES[test].plays:
            named, before = Stimulus.of(parse(self.stimulus), take.capture.fs), take.conditions.stimulus
            played = before and before.unit != "mV"  # then its level and band were the sound card's
            conditions = replace(conditions, stimulus=before if played else named)
        given = {key: list(v) if isinstance(v, tuple) else v for key, v in self.options.items()}
        changed = {key: v for key, v in given.items() if v is not None and v != take.options.get(key)}
        if "gain" in changed:
            take = replace(take, conditions=replace(take.conditions, measured_gain=None))
        capture = self._changed(take, changed) if changed or self.duration else take.capture
        return TakenCapture(capture, conditions.over(take.conditions), take.options | changed)

    def _changed(self, take: TakenCapture, changed: dict[str, Any]) -> Capture:
        before = take.capture
        if "unit" in changed and before.scale is not None and (before.scale != 1).any():
            raise InputError(f"{self.source} was scaled when it was kept; leave out --unit, or give --gain")
        if "gain" in changed:  # the samples were divided by the earlier one
            changed = changed | {"gain": changed["gain"] / take.options.get("gain", 1)}
        with CaptureFeed(Replay(before, **changed), self.duration) as tap:
            after = Capture.of(tap)
        columns = [before.info.channels.index(label) for label in after.info.channels]
        scale = tap.scale() * (1 if before.scale is None else before.scale[columns])
        arrivals = [each for each in before.arrivals if each[0] < len(after.samples)]
        return replace(before, samples=after.samples, info=after.info, scale=scale, arrivals=arrivals)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a long spec is no possible name
        return False
