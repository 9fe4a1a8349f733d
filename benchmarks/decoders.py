"""Each serial decoder against its device's data rate: python -m benchmarks.decoders.

The work is all that lies between a read and a chunk in mV: framing, checks, the sample count and scaling.
The bytes come from the simulator, in the 16 ms reads of a USB adapter. It fails below 100 times real time.
"""

import sys
from functools import partial

from benchmarks.timing import best_seconds
from firmware_sim.device import Device
from firmware_sim.settings import Settings
from rtecg.devices.protocols import PROTOCOLS
from rtecg.devices.protocols.base import Setup
from rtecg.devices.timeline import Timeline

SECONDS, READ_S, FLOOR = 8.0, 0.016, 100
CASES = [
    ("native", 1),
    ("native", 12),
    ("ascii", 1),
    ("ascii", 3),
    ("cyton", 8),
    ("daisy", 16),
    ("bitalino", 1),
    ("bitalino", 6),
    ("olimex", 6),
    ("spikerbox", 1),
    ("humanspikerbox", 2),
]


def recorded(protocol: str, channels: int) -> tuple[list[bytes], float]:
    device = Device(Settings(f"synth:channels={channels}", protocol=protocol))
    device.hear(b"".join(PROTOCOLS[protocol](Setup(channels=channels)).start()))
    fs = device.hardware.fs
    return [device.advance(round(n * READ_S * fs)) for n in range(1, round(SECONDS / READ_S) + 1)], fs


def decode(protocol: str, channels: int, reads: list[bytes], fs: float) -> None:
    decoder, timeline = PROTOCOLS[protocol](Setup(channels=channels)), None
    for n, data in enumerate(reads):
        runs = decoder.feed(data)
        if runs and timeline is None:
            timeline = Timeline(decoder.fs or fs, decoder.layout() or [], decoder.wrap, decoder.wrap == 2**32)
        if timeline:
            timeline.place(runs, n * READ_S)
    assert timeline and not timeline.lost and timeline.end >= SECONDS * timeline.info.fs - 1


def main() -> int:
    print(f"{'protocol':10} {'channels':>8} {'bytes/s':>8} {'x real time':>12}")
    slowest = float("inf")
    for protocol, channels in CASES:
        reads, fs = recorded(protocol, channels)
        (seconds,) = best_seconds(partial(decode, protocol, channels, reads, fs))
        slowest = min(slowest, SECONDS / seconds)
        print(f"{protocol:10} {channels:8} {sum(map(len, reads)) / SECONDS:8.0f} {SECONDS / seconds:12.0f}")
    return slowest < FLOOR


if __name__ == "__main__":
    sys.exit(main())
