"""The config, the cache, and what the Snakemake rules call."""
