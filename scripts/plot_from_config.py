"""Draw a sweep's figure, or one under `figures`."""

from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import from_config, style
from laplearn_study.report.results import read_table
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    plot = job.params.plot
    summary = read_table(job.input.summary)
    if "function" in plot:
        figure = from_config.by_function(plot, read_table(job.input.fits), summary)
    else:
        figure = from_config.draw(summary, Labels.of(job.params.labels), plot)
    style.save(figure, job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
