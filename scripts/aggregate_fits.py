"""Gather every fit into one table, summarise it, and say what went wrong."""

from laplearn.lowlevel.files import read_json, write_text
from laplearn_study.report import results, trouble
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    layout = job.params.layout
    choices = [read_json(file) for file in job.input.choices]
    rows = [row for file in job.input.scores for row in read_json(file)["rows"]]
    fits = results.fits_frame(results.with_choices(rows, choices), layout)
    results.write_table(job.output.fits, fits)
    summary = results.summarise(fits, layout["swept"], layout["metrics"])
    results.write_table(job.output.summary, summary)
    write_text(job.output.retry, trouble.files_to_retry(rows, job.params.traces))
    write_text(job.output.trouble, trouble.account(rows, choices, job.output.retry))
    print(fits["status"].value_counts().to_string())


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
