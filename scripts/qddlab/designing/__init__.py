"""Inventing sequences: searches over intervals, phases and senses, in plain doubles."""
