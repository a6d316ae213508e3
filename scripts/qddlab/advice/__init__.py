"""Which sequence to run: ranking the known ones, and designing new ones."""
