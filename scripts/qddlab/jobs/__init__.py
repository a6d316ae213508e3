"""The address at which Snakefiles find `Lab`."""
