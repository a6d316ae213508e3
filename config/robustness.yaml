# Where finite pulses spoil QDD: snakemake robustness --cores 2 --configfile config/robustness.yaml
results: results/robustness_example
robustness:
  imperfection: width
  log10_Jtau: -3  # with J = 1e-4 this is τ = 10
  sizes: [0, 1.0e-9, 1.0e-7, 1.0e-5, 1.0e-3, 0.1]
