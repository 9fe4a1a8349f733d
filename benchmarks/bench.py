"""The bench against the simulator on a serial port, with settings that the measuring side never sees.

    python -m benchmarks.bench [--seed N] [--rounds N] [--suite]

Each round draws an amplifier and runs the five commands in turn, as separate processes, for about two
minutes. With --suite it runs one unattended suite on one board instead, for about seven.
The exit status is 1 if a figure is out of tolerance.
"""

import argparse
import json
import math
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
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


def draw_for_suite(seed: int) -> dict[str, Any]:
    """Also its input and its first stage. The converter has room for a 3 mV pulse at any of the gains."""
    chance = random.Random(f"suite {seed}")
    return draw(seed) | {
        "vref": 10,
        "headroom": chance.uniform(400, 1000),
        "resistance": 2.5 * 20 ** chance.random(),
        "capacitance": chance.uniform(200, 1000),
    }


def suite_rows(hidden: dict[str, Any], tests: dict[str, Any]) -> Iterator[Row]:
    """What the circuit's equations give, beside the figures of a suite."""
    tau, headroom = 1 / (2 * math.pi * hidden["highpass"]), hidden["headroom"]
    after_pulse = 3000 * -math.expm1(-0.1 / tau) * math.exp(-0.02 / tau)
    on_offset = 100 * (math.cosh(300 / headroom) ** -2 - 1)
    nearer_rail = 500 * hidden["vref"] / hidden["gain"] - abs(hidden["offset"])
    siemens = abs(1e-6 / hidden["resistance"] + 2j * math.pi * 10 * 1e-12 * hidden["capacitance"])
    for test, key, truth, share in (
        ("response", "gain", hidden["gain"], 0.005),
        ("response", "low_corner_hz", hidden["highpass"], 0.03),
        ("response", "high_corner_hz", hidden["lowpass"], 0.03),
        ("noise", "rms", hidden["noise"], 0.05),
        ("cmrr", "cmrr_db", hidden["cmrr"], 1 / hidden["cmrr"]),
        ("pulse", "pulse_offset_uv", after_pulse, 0.05),
        ("pulse", "pulse_slope_uv_per_s", after_pulse / tau, 0.05),
        ("overload", "gain_change_positive", on_offset, 0.05),
        ("overload", "gain_change_negative", on_offset, 0.05),
        ("overload", "recovery_s", tau * math.log(headroom * math.tanh(300 / headroom) / nearer_rail), 0.05),
        ("impedance", "impedance_mohm", 1e-6 / siemens, 0.05),
        ("impedance", "resistance_mohm", hidden["resistance"], 0.05),
        ("impedance", "capacitance_pf", hidden["capacitance"], 0.05),
        ("timing", "ppm", hidden["ppm"], 50 / hidden["ppm"]),
    ):
        if tests[test]["status"] != "skipped":
            yield key, truth, tests[test].get(key) or math.inf, abs(share * truth)


def suite_of(seed: int) -> Iterator[Row]:
    hidden = draw_for_suite(seed)
    with tempfile.TemporaryDirectory() as folder:
        fixture = Path(folder, "fixture")
        with Simulator("synth:flat", fixture=str(fixture), **hidden) as board:
            command = [
                sys.executable,
                "-m",
                "rtecg",
                "bench",
                "suite",
                f"serial:{board.port},wait=60",  # the board shares this computer
                "--unattended",
            ]
            command += [
                "--before",
                f'echo {{test}} > "{fixture}"',
                "--report",
                f"{folder}/suite.html",
                "--json",
            ]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
    if not done.stdout:
        sys.exit(f"bench suite failed: {done.stderr}")
    tests = json.loads(done.stdout)["tests"]
    for test, entry in tests.items():
        for trouble in entry.get("flags", [entry.get("reason")]):
            print(f"{test}: {trouble}", file=sys.stderr)
    return suite_rows(hidden, tests)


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
    parser.add_argument("--suite", action="store_true")
    arguments, missed = parser.parse_args(), 0
    print(f"{'seed':>4}  {'figure':22}{'truth':>12}{'measured':>12}{'error':>12}{'allowed':>12}")
    for seed in range(arguments.seed, arguments.seed + arguments.rounds):
        for name, truth, measured, allowed in (suite_of if arguments.suite else round_of)(seed):
            error = measured - truth
            missed += (out := abs(error) > allowed)
            numbers = f"{truth:12.6g}{measured:12.6g}{error:12.2g}{allowed:12.2g}"
            print(f"{seed:4}  {name:22}{numbers}{'  MISSED' * out}", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
