"""Every user's Snakefile imports `Lab` from here."""

from qddlab.running.lab import Lab

__all__ = ["Lab"]
