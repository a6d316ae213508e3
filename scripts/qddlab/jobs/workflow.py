"""Every user's Snakefile imports `Lab` from here."""

from qddlab.pipeline.running.lab import Lab

__all__ = ["Lab"]
