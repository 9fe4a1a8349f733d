"""Averaging the dominant beat, and finding the boundaries of its waves.

state      the form of a beat, and the averager's memory
dominant   which beats are of the dominant shape
wander     taking wander out between them
average    their robust mean
network    the boundaries in it
"""
