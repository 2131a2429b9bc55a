"""Draw time and memory against p, or accuracy against time."""

from laplearn.lowlevel.files import read_json
from laplearn_study.report.figures import style, timings
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    rows = [row for file in job.input for row in read_json(file)["rows"]]
    draw = timings.scaling if job.wildcards.plot == "scaling" else timings.accuracy
    style.save(draw(rows), job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
