"""Write one table."""

from laplearn_study.report.sources import Sources
from laplearn_study.runtime.job import Job, run
from laplearn_study.runtime.loading import load


def main(job: Job) -> None:
    make = load(job.params.exhibit["maker"])
    make(Sources(job)).save(job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
