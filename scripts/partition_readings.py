"""Divide a utility's readings among the batches."""

from pathlib import Path

from laplearn.lowlevel.files import write_json
from laplearn.lowlevel.tables import Account, files_in
from laplearn_study.runtime.job import Job, run
from laplearn_study.utility.partition import partition


def main(job: Job) -> None:
    folder = Path(job.params.folder)
    record = Path(job.input.record)
    work = Path(job.output[0]).parent
    account = Account()
    results = work.parents[1].resolve()  # a run never reads its own outputs
    files = [
        file
        for file in files_in(folder, account)
        if not file.samefile(record)
        and (folder.resolve().is_relative_to(results) or not file.resolve().is_relative_to(results))
    ]
    found = partition(files, record, job.params.most, work, job.params.code, job.params.options)
    write_json(job.output[0], found | {"reading": [*account.remarks, *found["reading"]]})


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
