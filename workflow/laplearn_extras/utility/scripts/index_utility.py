"""Join the batches' results."""

from pathlib import Path

from laplearn.lowlevel.files import read_json
from laplearn.lowlevel.utility import write_index
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    folders = [Path(file).parent for file in job.input.meters]
    out = Path(job.output.page).parent
    write_index(folders, read_json(job.input.partition), Path(job.params.folder), out)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
