# Partition, account, launcher and MPI belong in the campaign file's `cluster` section.
executor: slurm
jobs: 100
retries: 2
latency-wait: 60
keep-going: true
# sacct is then asked only about jobs that squeue no longer lists.
slurm-status-command: squeue
# Otherwise the job's command passes through a shell in double quotes, which expands a `$` in a path.
slurm-pass-command-as-script: true
# lincov has a lock of its own, which it can tell to be stale, and decides from the store what is due.
nolock: true
rerun-incomplete: true
rerun-triggers: mtime
scheduler: greedy
