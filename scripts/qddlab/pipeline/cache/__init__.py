"""The cache: results stored under a digest of all that decides them."""
