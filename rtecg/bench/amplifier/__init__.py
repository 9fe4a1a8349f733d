"""The tests of an amplifier. Each module has `LABELS`, its figures by key, and `measure`."""
