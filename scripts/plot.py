"""Draw one figure."""

from laplearn_study.report.figures import style
from laplearn_study.report.sources import Sources
from laplearn_study.runtime.job import Job, run
from laplearn_study.runtime.loading import load


def main(job: Job) -> None:
    make = load(job.params.exhibit["maker"])
    style.save(make(Sources(job)), job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
