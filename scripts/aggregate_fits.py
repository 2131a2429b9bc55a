"""Gather every fit into one table, and summarise it."""

from laplearn.lowlevel.files import read_json
from laplearn_study.report import results
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    fits = results.fits_frame(row for file in job.input for row in read_json(file)["rows"])
    results.write_table(job.output.fits, fits)
    results.write_table(job.output.summary, results.summarise(fits))
    print(fits["status"].value_counts().to_string())


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
