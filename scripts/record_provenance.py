"""Record what the study was made from."""

from laplearn._io.atomic import write_json
from laplearn._study.job import Job, run
from laplearn._study.provenance import provenance


def main(job: Job) -> None:
    networks = dict(zip(job.params.networks, job.input.networks, strict=True))
    write_json(
        job.output[0], provenance(job.config, networks, job.input.batches, job.input.datasets)
    )


run(main)
