# Sequences side by side: snakemake compare --cores 2 --configfile config/compare.yaml
results: results/compare_example
compare:
  sequences:
    free: free
    CPMG: cpmg
    XY8: xy8
    CDD 2: cdd(2)
    QDD 3,4: qdd(3,4)
    mine: config/mine.csv
