# snakemake --profile profiles/slurm --config seeds_per_job=50
executor: slurm
jobs: 100  # in the queue at once
local-cores: 2  # tables and figures are made where Snakemake runs
retries: 2  # each with twice the memory and time
latency-wait: 60  # seconds for a file to appear on a shared file system
# Every cluster job sets its own mem_mb and runtime. Name your account and partition here:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
# On a cluster without accounting (sacct), add:
# slurm-status-command: squeue
