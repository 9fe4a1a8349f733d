"""Equiripple FIR filters."""
