"""Pick the λ with the best F-score."""

from laplearn.lowlevel.files import read_json, write_json
from laplearn_study.fit.tuning import best_lambda
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    lam = best_lambda(row for file in job.input for row in read_json(file)["rows"])
    write_json(job.output[0], {**dict(job.wildcards.items()), "lambda": lam})


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
