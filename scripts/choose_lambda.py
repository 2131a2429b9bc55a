"""Pick the λ with the best F-score."""

from laplearn.lowlevel.files import write_json
from laplearn_study.fit.overlay import Overlay
from laplearn_study.fit.store import StoredBatch
from laplearn_study.fit.tuning import choice
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    rows = []
    for batch in map(StoredBatch, job.input):
        for row, estimate in batch.fits():
            if estimate is not None:
                row["f_score"] = Overlay(estimate, batch.truth, job.params.threshold).f_score
            rows.append(row)
    write_json(job.output[0], {**dict(job.wildcards.items()), **choice(rows)})


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
