"""The bench against the simulator on a serial port, with settings that the measuring side never sees.

    python -m benchmarks.bench [--seed N] [--rounds N]

Each round draws an amplifier and runs the five commands in turn, as separate processes, for about two
minutes. The exit status is 1 if a figure is out of tolerance.
"""

import argparse
import json
import math
import random
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from firmware_sim import Simulator

Row = tuple[str, float, float, float]  # figure, truth, measured, tolerance


def draw(seed: int) -> dict[str, Any]:
    """The settings of a board that reports mV at its converter. Seed 0 keeps the default corners."""
    chance = random.Random(seed)

    def between(low: float, high: float) -> float:
        return math.exp(chance.uniform(math.log(low), math.log(high)))

    return {
        "seed": seed,
        "declared_gain": 1,
        "gain": between(100, 1200),
        "highpass": between(0.05, 0.7) if seed else 0.26,
        "lowpass": between(120, 350) if seed else 226.0,
        "noise": between(0.001, 0.01),
        "offset": chance.uniform(-0.3, 0.3),
        "cmrr": chance.uniform(60, 110),
        "ppm": chance.uniform(-2000, 2000),
        "burst": chance.choice([0, 0.004, 0.016]),
    }


def _bench(test: str, source: str, settings: dict[str, Any], *flags: object) -> dict[str, Any]:
    with Simulator(source, **settings) as board:
        command = [sys.executable, "-m", "rtecg", "bench", test, f"serial:{board.port}", "--json"]
        done = subprocess.run([*command, *map(str, flags)], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"bench {test} failed: {done.stderr}")
    return json.loads(done.stdout)


def round_of(seed: int) -> Iterator[Row]:
    """As at a real bench, the gain that was measured refers the later figures to the input."""
    hidden, chance = draw(seed), random.Random(-seed)

    def relative(name: str, key: str, measured: float, share: float) -> Row:
        return name, hidden[key], measured, share * hidden[key]

    stimulus = ("synth:multisine", "synth:sweep")[seed % 2]
    response = _bench("response", stimulus, hidden, "--stimulus", stimulus)
    yield relative("gain, response", "gain", gain := response["gain"], 0.005)
    yield relative("lower corner, Hz", "highpass", response["low_corner_hz"], 0.03)
    yield relative("upper corner, Hz", "lowpass", response["high_corner_hz"], 0.03)
    sine = _bench("sine", "synth:sine,hz=7.3", hidden, "--input", "1mV")
    at_tone = (
        hidden["gain"] / math.hypot(1, hidden["highpass"] / 7.3) / math.hypot(1, 7.3 / hidden["lowpass"])
    )
    yield "gain at 7.3 Hz, sine", at_tone, sine["gain"], 0.005 * at_tone
    yield relative("noise, mV", "noise", _bench("noise", "synth:flat", hidden, "--gain", gain)["rms"], 0.05)
    cmrr = _bench("cmrr", "synth:flat", hidden | {"common_mode": 1000}, "--gain", gain, "--common-mode", "1V")
    yield "CMRR, dB", hidden["cmrr"], cmrr["cmrr_db"], 1
    losses = {at: chance.randint(1, 400) for at in chance.sample(range(20, 58), 4)}
    timing = _bench("timing", "synth", hidden | {"fault": [f"lose@{at}:{n}" for at, n in losses.items()]})
    yield "clock error, ppm", hidden["ppm"], timing["ppm"], 50
    yield "lost frames", sum(losses.values()), timing["lost_frames"], 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=3)
    arguments, missed = parser.parse_args(), 0
    print(f"{'seed':>4}  {'figure':22}{'truth':>12}{'measured':>12}{'error':>12}{'allowed':>12}")
    for seed in range(arguments.seed, arguments.seed + arguments.rounds):
        for name, truth, measured, allowed in round_of(seed):
            error = measured - truth
            missed += (out := abs(error) > allowed)
            numbers = f"{truth:12.6g}{measured:12.6g}{error:12.2g}{allowed:12.2g}"
            print(f"{seed:4}  {name:22}{numbers}{'  MISSED' * out}", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
