"""Running the studies under Snakemake. Start with `lab.py`, which the rules call."""
