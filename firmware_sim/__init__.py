"""A simulated amplifier and board on a serial port.

with Simulator("100.hea", protocol="cyton", fault=["lose@5:3"]) as board:
    rtecg.run(f"serial:{board.port},protocol=cyton", duration=10)
"""

from firmware_sim.simulator import Simulator

__all__ = ["Simulator"]
