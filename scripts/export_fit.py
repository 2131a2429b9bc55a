"""Write one fit's row and matrix."""

import sys

import numpy as np
import pandas as pd

from laplearn.lowlevel.data_tables import write_csv
from laplearn.lowlevel.files import read_json
from laplearn_study.fit.store import read_fits
from laplearn_study.report import results
from laplearn_study.runtime.job import Job, run
from laplearn_study.runtime.sizes import MOST_DENSE_NODES
from laplearn_study.score.scorer import Scorer
from laplearn_study.simulate.entries import Entries
from laplearn_study.simulate.truth import Truth


def _as_table(estimate: Entries | None, nodes: list[str]) -> pd.DataFrame:
    """Return the matrix, or of a very large one the entries on and above the diagonal."""
    if len(nodes) <= MOST_DENSE_NODES:
        matrix = np.full((len(nodes),) * 2, np.nan) if estimate is None else estimate.dense() * 1.0
        return pd.DataFrame(matrix, columns=nodes)
    if estimate is None:
        return pd.DataFrame(columns=["source", "target", "value"])
    sources, targets = np.array(nodes)[np.array(np.divmod(estimate.places, len(nodes)))]
    return pd.DataFrame({"source": sources, "target": targets, "value": estimate.values * 1.0})


def main(job: Job) -> None:
    truth = Truth.load(job.input.network).seen
    ((row, estimate),) = read_fits([job.input.fit])
    if row["status"] != "converged":
        print(f"{job.output.row}: {row['status']}", row.get("message", ""), file=sys.__stderr__)
    write_csv(job.output.matrix, _as_table(estimate, truth.nodes))

    choices = [read_json(file) for file in job.input.choices]
    row = Scorer(truth.entries, choices, **job.params.scoring).scored(row, estimate)
    if job.wildcards.lam != "best":
        row |= {"chosen": False, "at_grid_end": False}
    results.write_table(job.output.row, results.fits_frame([row], job.params.layout))


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
