"""Draw the F-score against λ."""

from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import lambda_path, style
from laplearn_study.report.results import read_table
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    labels = Labels.of(job.params.labels)
    style.save(lambda_path.draw(read_table(job.input[0]), labels, job.params.taus), job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
