"""Fails if an in-process ratio is below half of its target: `python -m benchmarks.guard`. CI runs it."""

import sys

from benchmarks.races import races
from benchmarks.timing import best_seconds

ATTEMPTS = 5  # a busy spell must spoil them all to fail the guard

if __name__ == "__main__":
    slow = []
    for race in races():
        for _ in range(ATTEMPTS):
            mine, theirs = best_seconds(race.ours, race.theirs, rounds=3)
            if theirs / mine >= race.target / 2:
                break
        else:
            slow.append(race.work)
        print(
            f"{race.work}: {theirs / mine:.1f} times {race.peer}; the floor is {race.target / 2:g}",
            flush=True,
        )
    sys.exit(f"too slow: {'; '.join(slow)}" if slow else 0)
