# Robust QDD beside plain QDD: snakemake robustness --cores 2 --configfile config/robust_qdd.yaml
results: results/robust_qdd_example
robustness:
  family: robust_qdd
  sizes: [-0.01, 0.01]
  N1: {max: 10}
  N2: {max: 10}
  seeds: 5
