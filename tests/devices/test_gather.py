"""Reading less often costs no byte, and no accuracy of the arrival times."""

import pytest

from rtecg.devices import gather
from rtecg.devices.reconnect import Unplugged
from rtecg.devices.transport import Transport


class Wire(Transport):
    """Frames come every `period` seconds on a clock of its own, until there have been `count`."""

    def __init__(self, monkeypatch, period, size, count):
        self.period, self.size, self.count = period, size, count
        self.time, self.sent, self.longest = 0.0, 0, 0
        monkeypatch.setattr(gather, "now", lambda: self.time)
        monkeypatch.setattr(gather, "sleep", self.sleep)

    def sleep(self, seconds):
        self.time += seconds + 0.00007

    def read(self):
        if self.sent == self.count:
            raise Unplugged
        self.time = max(self.time, (self.sent + 1) * self.period)
        frames = min(int(self.time / self.period + 1e-9), self.count) - self.sent
        self.sent, self.longest = self.sent + frames, max(self.longest, frames * self.size)
        return bytes(frames * self.size)


def drain(wire, patience):
    """For each read: the bytes so far, and the arrival time that it gave."""
    gatherer, reads, total = gather.Gatherer(wire, lambda: patience), [], 0
    with pytest.raises(Unplugged):
        while True:
            data, arrived = gatherer.read()
            total += len(data)
            reads.append((total, arrived))
    return reads


@pytest.mark.parametrize("period", [0.001, 0.004, 0.016, 0.02, 0.04])
def test_the_last_byte_of_a_read_has_its_true_time(monkeypatch, period):
    reads = drain(Wire(monkeypatch, period, 14, 1010), 0.02)
    assert reads[-1][0] == 14 * 1010
    assert [arrived for _, arrived in reads[:-1]] == pytest.approx([n / 14 * period for n, _ in reads[:-1]])
    assert len(reads) <= 1010 * period / 0.02 + 2


def test_without_patience_each_frame_is_read_as_it_comes(monkeypatch):
    assert len(drain(Wire(monkeypatch, 0.001, 14, 100), 0)) == 100


def test_a_fast_board_does_not_fill_the_systems_buffer(monkeypatch):
    wire = Wire(monkeypatch, 0.001, 100, 1000)
    drain(wire, 0.02)
    assert 200 < wire.longest <= 600
