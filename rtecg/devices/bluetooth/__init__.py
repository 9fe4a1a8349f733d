"""Bluetooth Low Energy, through bleak: the adapter, a connection, and the two kinds of device."""
