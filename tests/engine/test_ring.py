import threading
from types import SimpleNamespace

from rtecg.engine.ring import Ring


def block(number):
    return SimpleNamespace(number=number, events=[f"event {number}"])


def numbers(read):
    return [item.number for item in read[0]]


def test_a_slow_reader_loses_the_oldest_samples_but_no_events():
    ring = Ring(30, patient=False)
    quick, slow = ring.reader(), ring.reader()
    for number in range(5):
        ring.put(block(number), 10)
        assert numbers(quick.read(0)) == [number]
    late = slow.read(0)
    assert (numbers(late), late[1]) == ([2, 3, 4], ["event 0", "event 1"])
    assert slow.read(0) == ([], None)
    ring.close()
    assert slow.read(0) is None


def test_a_patient_writer_waits_and_loses_nothing():
    ring, seen = Ring(3, patient=True), []
    cursor = ring.reader()

    def write():
        for number in range(2000):
            ring.put(block(number), 1)
        ring.close()

    threading.Thread(target=write).start()
    while (read := cursor.read(1)) is not None:
        assert len(read[0]) <= 3
        seen += numbers(read)
    assert seen == list(range(2000))


def test_a_reader_that_left_holds_nobody_up():
    ring = Ring(1, patient=True)
    gone, staying = ring.reader(), ring.reader()
    ring.put(block(0), 1)
    gone.leave()
    assert numbers(staying.read(0)) == [0]
    ring.put(block(1), 1)
    assert numbers(staying.read(0)) == [1]
    assert gone.read(0) is None


def test_a_burst_larger_than_the_ring_is_not_pushed_out_by_the_next_sample():
    ring = Ring(30, patient=False)
    cursor = ring.reader()
    ring.put(block(0), 100)
    ring.put(block(1), 1)
    assert numbers(cursor.read(0)) == [0, 1]
