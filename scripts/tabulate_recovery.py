"""Tabulate every method on every network and scenario."""

from laplearn._study import tables
from laplearn._study.job import Job, run
from laplearn._study.labels import Labels
from laplearn._study.results import read_table


def main(job: Job) -> None:
    tables.recovery(read_table(job.input[0]), Labels.of(job.params.labels)).save(job.output)


run(main)
