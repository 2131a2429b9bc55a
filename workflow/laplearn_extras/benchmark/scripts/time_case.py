"""Time one case of the benchmark against its peers and the floor."""

from laplearn.lowlevel.files import write_json
from laplearn_extras.benchmark.commands import time_command
from laplearn_extras.benchmark.timing import time_case
from laplearn_study.runtime.job import Job, run
from laplearn_study.runtime.machine import describe_machine
from laplearn_study.simulate.samples import StoredDraws
from laplearn_study.simulate.truth import Truth


def main(job: Job) -> None:
    if "network" in (case := job.params.case):
        draw = StoredDraws([job.input.samples], case["tau"]).of_seed(job.params.seed)
        rows = time_case(case, draw, Truth.load(job.input.network).seen)
    else:
        rows = time_command(case, job.params.data_dir)
    named = [{"case": job.wildcards.case, **row} for row in rows]
    write_json(job.output[0], {"rows": named, "machines": [describe_machine()]})


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
