# snakemake --profile profiles/cluster --config seeds_per_job=50
executor: cluster-generic
# Your scheduler's submit command; this one is for PBS. Snakemake appends the job's script.
cluster-generic-submit-cmd: >-
  qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb
  -l walltime=$((60 * {resources.runtime}))
# Give these too if you can. Without a status command, a job that the scheduler kills goes unnoticed.
# cluster-generic-cancel-cmd: qdel
# cluster-generic-status-cmd: my-status-script  # given a job id, prints success, failed or running
jobs: 100  # in the queue at once
local-cores: 2  # tables and figures are made where Snakemake runs
retries: 2  # each with twice the memory and time
latency-wait: 60  # seconds for a file to appear on a shared file system
