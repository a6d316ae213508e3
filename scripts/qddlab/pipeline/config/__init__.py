"""The config: its shared keys, how values may be written, and how its layers merge."""
