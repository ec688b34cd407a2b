"""Engines join an instrument's dates to the numerics."""
