# Snakemake applies this profile to every run in this folder, on top of any --profile.

# Jobs run as threads that hand their work to warm processes, so none pays for a Python start.
force-use-threads: true
# Thousands of short jobs: schedule them cheaply, and as fast as they finish.
scheduler: greedy
max-jobs-per-timespan: 100000/1s
# A curve's path holds a digest of its settings and of the engine, so an edited rule changes nothing.
rerun-triggers: [mtime, params, input]
# Resume after a crash with no further step. qddlab holds its own lock, which a killed run releases.
rerun-incomplete: true
nolock: true
