"""Tabulate every method's distance from the true optimum."""

from laplearn._io.atomic import read_json
from laplearn._study import tables
from laplearn._study.job import Job, run
from laplearn._study.labels import Labels


def main(job: Job) -> None:
    tables.optimality(map(read_json, job.input), Labels.of(job.params.labels)).save(job.output)


run(main)
