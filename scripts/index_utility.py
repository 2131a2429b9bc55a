"""Join the batches' results."""

from pathlib import Path

from laplearn.lowlevel.files import read_json
from laplearn_study.runtime.job import Job, run
from laplearn_study.utility import index


def main(job: Job) -> None:
    folders = [Path(file).parent for file in job.input.meters]
    out = Path(job.output.page).parent
    index.write(folders, read_json(job.input.partition), Path(job.params.folder), out)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
