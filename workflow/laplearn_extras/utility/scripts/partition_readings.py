"""Divide a utility's readings among the batches."""

from pathlib import Path

from laplearn.lowlevel.files import write_json
from laplearn.lowlevel.utility import partition_folder
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    found = partition_folder(
        folder=Path(job.params.folder),
        record_file=Path(job.input.record),
        most=job.params.most,
        work=Path(job.output[0]).parent,
        code=job.params.code,
        options=job.params.options,
    )
    write_json(job.output[0], found)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
