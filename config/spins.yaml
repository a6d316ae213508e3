# The paper's orders on a bath of 30 spins: snakemake --cores 2 --configfile config/spins.yaml
results: results/spins
bath:
  qubits: 30
  seeds: 2
