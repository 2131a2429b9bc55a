"""Score every method on some draws of one layout."""

from laplearn.lowlevel.files import write_json
from laplearn_extras.feeders import layouts, placing
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    rows = []
    for seed in range(job.params.seeds):
        case = layouts.survey(job.wildcards.layout, seed, job.params.days)
        labels = {"layout": job.wildcards.layout, "seed": seed, "rows": len(case.volts)}
        rows += [labels | row for row in placing.trial(case)]
    write_json(job.output[0], {"rows": rows})


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
