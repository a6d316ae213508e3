"""Sequences, baths, pulses, propagation, error measures and exact orders."""
