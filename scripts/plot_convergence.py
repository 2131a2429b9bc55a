"""Draw the objective gap against time."""

from laplearn._figures import convergence, style
from laplearn._io.atomic import read_json
from laplearn._study.job import Job, run
from laplearn._study.labels import Labels


def main(job: Job) -> None:
    traces = [read_json(file) for file in job.input]
    style.save(convergence.draw(traces, Labels.of(job.params.labels)), job.output)


run(main)
