"""Which sequence to run: ranking the named ones."""
