"""Timing two ways of doing the same work, fairly."""

import time
from collections.abc import Callable


def best_seconds(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """The shortest time of each. They take turns, so that a busy spell hits all alike."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for i, work in enumerate(works):
            began = time.perf_counter()
            work()
            best[i] = min(best[i], time.perf_counter() - began)
    return best
