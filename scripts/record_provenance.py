"""Record what the study was made from."""

from pathlib import Path

from laplearn.lowlevel.files import write_json
from laplearn_study.report.provenance import provenance
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    record = provenance(
        config=job.config,
        networks=dict(zip(job.params.networks, job.input.networks, strict=True)),
        batches=job.input.batches,
        datasets=job.input.datasets,
        code=job.params.code,
        results=job.input.results,
        folder=Path(job.output[0]).parent,
    )
    write_json(job.output[0], record)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
