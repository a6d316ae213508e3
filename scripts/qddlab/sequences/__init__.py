"""The `Sequence` type, the named families, and their names as people type them."""
