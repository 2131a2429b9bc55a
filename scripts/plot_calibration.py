"""Draw how far the study of layouts bears out the stated probabilities."""

from laplearn_study.report.figures import calibration, style
from laplearn_study.report.results import read_table
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    style.save(calibration.draw(read_table(job.input[0])), job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
