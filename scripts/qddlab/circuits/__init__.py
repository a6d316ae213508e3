"""Whole circuits on a device: what crosstalk and detuning cost them, and pulses that undo it."""
