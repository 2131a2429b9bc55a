"""Set the paper's printed values beside ours."""

from laplearn.lowlevel.files import read_json
from laplearn_study.report import results, tables
from laplearn_study.report.captions import Labels
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    labels = Labels.of(job.params.labels)
    summary = results.read_table(job.input.summary)
    best = tables.at_best_lambda(summary, map(read_json, job.input.choices), labels)
    tables.reproduction(best, job.params.printed, labels).save(job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
