"""Decoders: bytes in, runs of ADC codes out. None knows of the port."""

from rtecg.sources.serial.protocols.ascii import Ascii
from rtecg.sources.serial.protocols.base import Decoder
from rtecg.sources.serial.protocols.bitalino import Bitalino
from rtecg.sources.serial.protocols.cyton import Cyton, Daisy
from rtecg.sources.serial.protocols.native import Native
from rtecg.sources.serial.protocols.olimex import Olimex
from rtecg.sources.serial.protocols.spikerbox import SpikerBox

PROTOCOLS: dict[str, type[Decoder]] = {
    decoder.name: decoder for decoder in (Native, Cyton, Daisy, Bitalino, Olimex, SpikerBox, Ascii)
}
RECOGNISED = (Native, Cyton, Olimex, SpikerBox, Ascii)  # can be told from their bytes; the surest first
