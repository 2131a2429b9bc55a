"""Write a made-up utility."""

from pathlib import Path

from laplearn.lowlevel.utility import write_made_up_utility
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    write_made_up_utility(Path(job.output.record).parent, job.params.meters)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
