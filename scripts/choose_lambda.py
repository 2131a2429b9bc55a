"""Pick the λ with the best F-score."""

from laplearn._io.atomic import read_json, write_json
from laplearn._study.job import Job, run
from laplearn._study.tuning import best_lambda


def main(job: Job) -> None:
    lam = best_lambda(row for file in job.input for row in read_json(file)["rows"])
    write_json(job.output[0], {**dict(job.wildcards.items()), "lambda": lam})


run(main)
