"""Everything that can be set. Each option is a keyword of Simulator and a flag of rtecg-sim."""

from typing import Any, Literal

from rtecg.core.options import Component, Several, option

Protocol = Literal[
    "native", "ascii", "cyton", "daisy", "bitalino", "olimex", "spikerbox", "humanspikerbox", "polar"
]


class Settings(Component):
    name = "rtecg-sim"
    source: Any = option("any rtecg source", "synth", main=True)
    channel: Several[str] = option("the source's channels to play, by label or number", ())
    loop: bool = option("start a recording again at its end", False)
    duration: float | None = option("stop after this many seconds", None, gt=0)
    # The amplifier. Sizes are in mV at its input.
    gain: float | None = option("the amplifier's gain; 500, or the board's own", None, gt=0)
    highpass: float = option("its first-order lower corner in Hz; 0 for none", 0.26, ge=0)
    lowpass: float = option("its first-order upper corner in Hz; 0 for none", 226.0, ge=0)
    offset: float = option("its offset in mV, referred to the input", 0.0)
    noise: float = option("RMS of its white noise in mV, referred to the input", 0.002, ge=0)
    common_mode: float = option("peak in mV of a tone on both inputs", 0.0, ge=0)
    common_mode_hz: float = option("its frequency", 50.0, gt=0)
    cmrr: float = option("how many dB of it are rejected", 80.0, ge=0)
    rails: float | None = option("volts from mid-scale at which the output clips; vref / 2", None, gt=0)
    headroom: float | None = option("mV that its first stage can approach, along a tanh", None, gt=0)
    resistance: float = option("its input resistance in megohms", 100.0, gt=0)
    capacitance: float = option("its input capacitance in pF", 100.0, ge=0)
    series: float = option("kilohms between the source and its input", 0.0, ge=0)
    offset_steps: float = option(
        "an electrode offset that goes round 0, this many mV, 0 and its negative", 0.0
    )
    dwell: float = option("seconds for which each of those is held", 20.0, gt=0)
    fixture: str | None = option("wire it for whichever test of 'rtecg bench suite' this file names", None)
    seed: int = option("the same seed gives the same noise and damage", 0, ge=0)
    # The board.
    protocol: Protocol = option("what the board speaks", "native")
    fs: float | None = option("its sample rate in Hz; 1000, or the board's own", None, ge=1, le=100_000)
    ppm: float = option("the error of its clock", 0.0, gt=-1e6, le=1e7)
    bits: int | None = option("its converter's resolution; 16, or the board's own", None, ge=2, le=24)
    vref: float | None = option("its converter's range in volts; 5, or the board's own", None, gt=0)
    declared_gain: float | None = option(
        "the gain that a native board allows for: the true one; 1 gives mV at the converter, 0 counts",
        None,
        ge=0,
    )
    reference: bool = option("send one amplified channel, and its unamplified input as a second", False)
    unclocked: bool = option("ascii with no timer, paced by the link, like the stock AD8232 sketch", False)
    # The link.
    tcp: int | None = option("listen on this loopback port (0: any) in place of a pty", None, ge=0, le=65535)
    link: str | None = option("a stable name: a symbolic link to the pty, or the D-Bus socket", None)
    baud: int | None = option("send garbage unless the pty is set to this rate", None, gt=0)
    burst: float = option("deliver every so many seconds, as USB adapters do", 0.0, ge=0, le=10)
    usb_buffer: int = option(
        "hold bytes until so many wait or the line is quiet; FTDI's driver on Windows holds 3968", 0, ge=0
    )
    fault: Several[str] = option(
        "KIND@SECONDS[:AMOUNT]: lose (frames); delete, insert, corrupt (bytes); "
        "stall, silence, lead_off, reset, unplug (seconds)",
        (),
    )
    # Bluetooth, behind a stand-in for BlueZ. The protocol `polar` needs none of these.
    ble: str | None = option(
        "be a Bluetooth device of this name; a board then has the Nordic UART service", None
    )
    mtu: int | None = option("the link's MTU; 23, or 232 for a strap", None, ge=23, le=512)
    adapter: Literal["on", "off", "none", "denied"] = option("the state of the computer's Bluetooth", "on")
    nearby: Several[str] = option("the name of another device, which is seen but refuses to connect", ())
    pairing: bool = option("take no command until the host has paired", False)
    battery: int = option("a strap's charge in %", 100, ge=0, le=100)
    contact: bool = option("the strap reports skin contact, as only some do", False)
    first_frame: float = option("seconds for which a strap sends no ECG after each start", 0.0, ge=0)
    refuse: int = option("the status with which a strap answers every start, such as 6", 0, ge=0, le=255)

    @property
    def wireless(self) -> bool:
        return self.protocol == "polar" or self.ble is not None
