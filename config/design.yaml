# A sequence for real pulses: snakemake design --cores 2 --configfile config/design.yaml
results: results/design_example
bath: {J: 1MHz, beta: 100kHz}
design:
  shortest_interval: 20ns
  storage_time: 1us
  pulses: {flip_error: 1%, width: 4ns}
