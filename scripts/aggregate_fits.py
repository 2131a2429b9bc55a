"""Gather every fit into one table, summarise it, and say what went wrong."""

import sys

from laplearn.lowlevel.files import read_json, write_text
from laplearn_study.report import results, trouble
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    layout = job.params.layout
    rows = [row for file in job.input for row in read_json(file)["rows"]]
    fits = results.fits_frame(rows, layout)
    results.write_table(job.output.fits, fits)
    summary = results.summarise(fits, layout["swept"], layout["metrics"])
    results.write_table(job.output.summary, summary)
    traces = {(network, method): file for network, method, file in job.params.traces}
    write_text(job.output.retry, trouble.files_to_retry(rows, traces))
    account = trouble.account(rows, job.output.retry)
    write_text(job.output.trouble, account)
    print(account, end="", file=sys.__stderr__ if job.params.aloud else None)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
