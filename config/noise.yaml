# T2 against the number of pulses: snakemake noise --cores 2 --configfile config/noise.yaml
results: results/noise_example
noise:
  z: coherence(2us, 30us)  # a measured T2* and echo T2
  sequences: [free, cpmg, xy8, udd8]
