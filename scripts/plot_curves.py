"""Draw one of Figures 2–4."""

from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import curves, style
from laplearn_study.report.results import read_table
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    style.save(curves.draw(read_table(job.input[0]), Labels.of(job.params.labels)), job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
