"""Tabulate the benchmark."""

from laplearn._io.atomic import read_json
from laplearn._study.job import Job, run
from laplearn._study.timing_table import timings


def main(job: Job) -> None:
    timings([row for file in job.input for row in read_json(file)["rows"]]).save(job.output)


run(main)
