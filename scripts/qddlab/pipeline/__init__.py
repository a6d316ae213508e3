"""What serves only the Snakemake workflow. The rest of the package is a library without it."""
