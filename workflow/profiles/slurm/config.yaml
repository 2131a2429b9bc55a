# snakemake --profile workflow/profiles/slurm; see docs/cluster.md.
# The rules set their own memory and run time, and say which of them stay local.
executor: slurm
jobs: 100
local-cores: 2
retries: 2 # each retry doubles memory and run time
rerun-incomplete: true
keep-going: true
latency-wait: 60 # shared file systems show new files late
scheduler: greedy
