"""Orders and error terms from the sequence alone, with no rounding."""
