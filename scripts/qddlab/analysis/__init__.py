"""Fits, tables and rankings of error curves."""
