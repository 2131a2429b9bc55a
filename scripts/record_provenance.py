"""Record what the study was made from."""

from laplearn.lowlevel.files import write_json
from laplearn_study.report.provenance import provenance
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    networks = dict(zip(job.params.networks, job.input.networks, strict=True))
    write_json(
        job.output[0], provenance(job.config, networks, job.input.batches, job.input.datasets)
    )


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
