"""Record what the study was made from, and set aside the results that it no longer makes."""

import sys
from pathlib import Path

from laplearn.lowlevel.files import write_json
from laplearn_study.report.outdated import set_aside
from laplearn_study.report.provenance import provenance
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    folder = Path(job.output[0]).parent
    record = provenance(
        config=job.config,
        networks=dict(zip(job.params.networks, job.input.networks, strict=True)),
        batches=job.input.batches,
        datasets=job.input.datasets,
        option_files=job.input.options,
        project_code=job.params.code,
        module_records=job.params.module_records,
        results=job.input.results,
        folder=folder,
    )
    if moved := set_aside(folder, record["results"]):
        notice = (
            f"The config no longer makes {', '.join(moved)}. They are now in {folder}/outdated."
        )
        print(notice, file=sys.__stderr__)
    write_json(job.output[0], record)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
