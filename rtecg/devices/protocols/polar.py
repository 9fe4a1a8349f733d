"""The Polar H10's measurement service. Each notification is one whole message; integers are little-endian.

A frame is a type (0 for ECG), the time of its last sample in ns (8 bytes), a format (0), and then signed
24-bit values in uV. There is no counter.
"""

from typing import NamedTuple

SERVICE, CONTROL, DATA = (f"fb005c8{n}-02e7-f387-1cad-8acd2d8df0c8" for n in range(3))
HEART_RATE, BATTERY = (f"0000{n}-0000-1000-8000-00805f9b34fb" for n in ("2a37", "2a19"))

NOMINAL_HZ = 130.0
RANGE_UV = 20_000
START = bytes.fromhex("02 00  00 01 8200  01 01 0e00")  # the ECG, at 130 Hz, with 14 bits
STOP = bytes.fromhex("03 00")
ALREADY, BAD_MTU = 6, 10

_ECG, _HEAD = 0, 10
_CONTACT, _CONTACT_KNOWN = 0x02, 0x04  # flags of the standard heart rate message
_NO_ECG = "it has no ECG at these settings; update its firmware with Polar's app"
_REFUSALS = {
    **dict.fromkeys((2, 3, 5, 7, 8), _NO_ECG),
    ALREADY: "it is busy; close any other app that reads it, or take its battery out for a moment",
    BAD_MTU: "the link's packets are too small; switch Bluetooth off and on, or try another adapter",
    13: "it is charging; take it off the charger",
}


class EcgFrame(NamedTuple):
    stamp: int  # ns on the strap's clock, of the last value
    microvolts: list[int]


def frame(data: bytes) -> EcgFrame | None:
    """None for anything but a whole, uncompressed ECG frame."""
    if len(data) <= _HEAD or (len(data) - _HEAD) % 3 or data[0] & 0x3F != _ECG or data[_HEAD - 1] != 0:
        return None
    values = [int.from_bytes(data[at : at + 3], "little", signed=True) for at in range(_HEAD, len(data), 3)]
    return EcgFrame(int.from_bytes(data[1:9], "little"), values)


def is_other_measurement(data: bytes) -> bool:
    """Such as the accelerometer, which another program on the same link may have started."""
    return len(data) > _HEAD and data[0] & 0x3F != _ECG


def reply(data: bytes | bytearray) -> tuple[int, int] | None:
    """The opcode and the status, if this message of the control point answers a request about the ECG."""
    return (data[1], data[3]) if len(data) >= 4 and data[0] == 0xF0 and data[2] & 0x3F == _ECG else None


def ends_ecg(data: bytes | bytearray) -> bool:
    """Does the control point say, unasked, that the ECG has stopped?"""
    return data[:1] == b"\x01" and _ECG in data[1:]


def lead_off(heart_rate: bytes | bytearray) -> bool:
    return bool(heart_rate) and heart_rate[0] & (_CONTACT_KNOWN | _CONTACT) == _CONTACT_KNOWN


def refusal(status: int) -> str:
    return _REFUSALS.get(status, "take its battery out for a moment, and try again")
