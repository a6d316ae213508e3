# From decay curves to T2: snakemake noise --cores 2 --configfile config/measured.yaml
results: results/measured_example
noise:
  data: config/curves.csv
  T1: 120us
  pulses: {width: 32ns}
  sequences: [xy8]
  durations: {min: 10us, max: 300us, points: 7}
