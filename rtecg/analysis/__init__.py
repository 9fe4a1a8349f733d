"""Analysers look at the leads and emit events. They share one front end, and change no sample."""
