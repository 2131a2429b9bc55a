"""Look for the changes in some simulated tables of one scenario."""

from laplearn.lowlevel.files import write_json
from laplearn_extras.changes.trials import trial
from laplearn_study.runtime.job import Job, run
from laplearn_study.runtime.names import seed_range


def main(job: Job) -> None:
    rows = [
        {"scenario": job.params.label, "seed": seed, **trial(job.params.scenario, seed)}
        for seed in seed_range(job.wildcards.seeds)
    ]
    write_json(job.output[0], {"rows": rows})


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
