"""Draw the exact methods beside the published ones."""

from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import all_methods, style
from laplearn_study.report.results import read_table
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    style.save(all_methods.draw(read_table(job.input[0]), Labels.of(job.params.labels)), job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
