"""Score `feeder` on some draws of a street under one condition."""

from laplearn.lowlevel.files import write_json
from laplearn_extras.feeders.street_scores import learn_street, score_street
from laplearn_extras.feeders.streets import CONDITIONS, survey_street
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    condition = CONDITIONS[job.wildcards.condition]
    rows = []
    for seed in job.params.seeds:
        street = survey_street(condition, seed)
        labels = {"condition": job.wildcards.condition, "seed": seed, "rows": len(street.volts)}
        rows.append(labels | score_street(street, learn_street(street, condition)))
    write_json(job.output[0], {"rows": rows})


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
