"""Time one case of the benchmark against its peers and the floor."""

from laplearn._io.atomic import write_json
from laplearn._study import samples
from laplearn._study.job import Job, run
from laplearn._study.machine import describe_machine
from laplearn._study.timing import time_case
from laplearn._study.truth import Truth


def main(job: Job) -> None:
    (draw,) = samples.load(job.input.samples)
    rows = time_case(job.params.case, draw, Truth.load(job.input.network).seen)
    named = [{"case": job.wildcards.case, **row} for row in rows]
    write_json(job.output[0], {"rows": named, "machine": describe_machine()})


run(main)
