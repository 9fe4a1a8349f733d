"""Decoders: bytes in, runs of ADC codes out. None knows of the port."""

from rtecg.devices.protocols.ascii import Ascii
from rtecg.devices.protocols.base import Decoder
from rtecg.devices.protocols.bitalino import Bitalino
from rtecg.devices.protocols.cyton import Cyton, Daisy
from rtecg.devices.protocols.native import Native
from rtecg.devices.protocols.olimex import Olimex
from rtecg.devices.protocols.spikerbox import HumanSpikerBox, SpikerBox

PROTOCOLS: dict[str, type[Decoder]] = {
    decoder.name: decoder
    for decoder in (Native, Cyton, Daisy, Bitalino, Olimex, SpikerBox, HumanSpikerBox, Ascii)
}
# These can be told from their bytes; the surest first.
RECOGNISED = (Native, Cyton, Olimex, SpikerBox, HumanSpikerBox, Ascii)
