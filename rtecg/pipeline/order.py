"""Putting analysers in order by what they need and give, so that no order of specs turns an alarm off.

An analyser's place is the number of other stages before it.
"""

from rtecg.analysis.analyser import Analyser
from rtecg.core.errors import InputError, warn
from rtecg.pipeline.stages import giver_of

Placed = list[tuple[int, Analyser]]


def without_repeats(listed: Placed) -> Placed:
    """One of each sole kind, at the first one's place. One that the user spelt out wins over a preset's."""
    kept: Placed = []
    for place, each in listed:
        twin = next((i for i, (_, other) in enumerate(kept) if _repeats(each, other)), None)
        if twin is None:
            kept.append((place, each))
        elif not each._of_preset:
            place, other = kept[twin]
            if not other._of_preset and other.spec != each.spec:
                warn(f"{each.label} is listed twice; {each.spec} is used, and {other.spec} is not")
            kept[twin] = place, each
    return kept


def _repeats(one: Analyser, other: Analyser) -> bool:
    return type(one) is type(other) and one._sole


def in_order(listed: Placed, raw_place: int) -> Placed:
    """Each analyser after all that it needs, at its own place or at theirs. What is missing is supplied."""
    listed = list(listed)
    for _, each in listed:  # it grows meanwhile
        for kind in each.needs:
            if not any(kind in other.gives for _, other in listed):
                listed.append((min(p for p, other in listed if kind in other.needs), giver_of(kind, each)))
    readers = [("beat" not in each.gives, place) for place, each in listed if each._reads_front]
    _, tap = min(readers, default=(False, 0))  # the place of the front end: the detector's
    placed: dict[int, tuple[int, Analyser]] = {}

    def settle(place: int, each: Analyser, waiting: tuple[Analyser, ...]) -> int:
        if each in waiting:
            raise InputError(f"{' and '.join(a.label for a in waiting)} need each other; break the circle")
        if id(each) not in placed:
            wanted = {*each.needs, *each._follows}
            givers = [(p, other) for p, other in listed if other is not each and wanted & {*other.gives}]
            places = [settle(p, other, (*waiting, each)) for p, other in givers]
            if each.wants_raw:
                place = raw_place
            elif each._reads_front:
                place = tap
            placed[id(each)] = max([place, *places]), each
        return placed[id(each)][0]

    for place, each in listed:
        settle(place, each, ())
    return sorted(placed.values(), key=lambda entry: (entry[0], not entry[1].wants_raw))
