# snakemake --profile workflow/profiles/slurm; see docs/cluster.md.
# The rules set their own memory and run time, and say which of them stay local.
executor: slurm
jobs: 100
local-cores: 2
retries: 2 # each retry asks for more memory and run time
rerun-incomplete: true
keep-going: true
latency-wait: 60 # shared file systems show new files late

# Short jobs share a submission. Each kind of `lam` is a group apart, as one waits for another.
groups:
  draw_samples: samples
  fit: fit_{lam}
  score_fits: scores
group-components:
  samples: 20
  fit_grid: 5
  fit_ties: 10
  fit_best: 10
  fit_trace: 10
  scores: 20

# With one `turn` a submission, a group's jobs run one after another, on one core.
set-resources:
  draw_samples: {turn: 1}
  fit: {turn: 1}
  score_fits: {turn: 1}
set-resource-scopes:
  turn: local
resources:
  turn: 1
  local_percent: 100 # of this machine; a local job takes 100 / local-cores, and a timing all
