"""The `qddlab` command."""
