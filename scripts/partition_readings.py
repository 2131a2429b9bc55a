"""Divide a utility's readings among the batches."""

from pathlib import Path

from laplearn.lowlevel.files import write_json
from laplearn.lowlevel.tables import tables_in
from laplearn_study.runtime.job import Job, run
from laplearn_study.utility.partition import partition


def main(job: Job) -> None:
    folder, record = Path(job.params.folder), Path(job.input.record)
    files = [file for file in tables_in(folder) if not file.samefile(record)]
    work = Path(job.output[0]).parent
    write_json(job.output[0], partition(files, record, job.params.most, work, job.params.code))


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
