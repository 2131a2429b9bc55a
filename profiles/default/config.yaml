# Snakemake reads this by itself, as it lies beside the Snakefile. A flag overrides a key.
scheduler: greedy # the other one takes longer to choose a job than most of ours take to run

# Under its limit on the rate of jobs, Snakemake wakes its scheduler once a timespan for every job
# that has finished. These two keep that rare and cheap. A run ends a timespan after its last job.
max-jobs-per-timespan: 200/2s
scheduler-subsample: 16
