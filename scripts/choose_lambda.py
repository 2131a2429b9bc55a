"""Pick the best λ on the tuning draws, and the threshold if that is tuned."""

from laplearn.lowlevel.files import write_json
from laplearn_study.fit.store import read_fits
from laplearn_study.fit.tuning import choice
from laplearn_study.runtime.job import Job, run
from laplearn_study.simulate.truth import Truth


def main(job: Job) -> None:
    chosen = choice(
        list(read_fits(job.input.grids)),
        list(read_fits(job.input.ties)),
        Truth.load(job.input.network).seen.entries,
        job.params.threshold,
        takes_smallest=job.params.takes_smallest,
    )
    print(chosen)
    write_json(job.output[0], {**dict(job.wildcards.items()), **chosen})


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
