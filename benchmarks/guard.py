"""Fails if an in-process ratio is below half of its target: `python -m benchmarks.guard`. CI runs it.

For a target that has not been reached, the floor is half of what has.
"""

import sys

from benchmarks.races import races
from benchmarks.timing import best_seconds

ATTEMPTS = 5  # a busy spell must spoil them all to fail the guard

if __name__ == "__main__":
    slow = []
    for race in races():
        floor = (race.reached or race.target) / 2
        for _ in range(ATTEMPTS):
            mine, theirs = best_seconds(race.ours, race.theirs, rounds=3)
            if theirs / mine >= floor:
                break
        else:
            slow.append(race.work)
        print(
            f"{race.work}: {theirs / mine:.3g} times {race.peer}; the floor is {floor:g}",
            flush=True,
        )
    sys.exit(f"too slow: {'; '.join(slow)}" if slow else 0)
