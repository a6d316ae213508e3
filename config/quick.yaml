# A first look, in well under a minute: snakemake --cores 2 --configfile config/quick.yaml
results: results/quick
bath:
  seeds: 3
grid:
  N1: {min: 1, max: 4}
  N2: [3, 4]
