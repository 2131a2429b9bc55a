"""Make one fit, and keep its estimate."""

import sys

import numpy as np
import pandas as pd

from laplearn.lowlevel.data_tables import write_csv
from laplearn.lowlevel.files import read_json
from laplearn_study.fit.batches import Batches
from laplearn_study.fit.entries import Entries
from laplearn_study.fit.isolation import isolated
from laplearn_study.fit.scores import Scorer
from laplearn_study.fit.tuning import lambda_at
from laplearn_study.plan.resources import MOST_DENSE_NODES
from laplearn_study.report import results
from laplearn_study.runtime.job import Job, run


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
    batches = Batches(job)
    wanted = job.wildcards
    draw = batches.one_draw(wanted.tau, wanted.seed)
    chosen = read_json(job.input.choices[0]) if job.input.choices else None
    if wanted.lam == "best":
        lam = lambda_at(chosen, job.params.lambda_rule, len(draw.samples))
    else:
        lam = float(wanted.lam)
    with isolated(batches.fitter(wanted.method, job.params.settings), "single") as fit:
        row, estimate = fit(draw, lam)
    if row["status"] != "converged":
        print(f"{job.output.row}: {row['status']}", row.get("message", ""), file=sys.__stderr__)

    write_csv(job.output.laplacian, _as_table(estimate, batches.truth.seen.nodes))
    row = Scorer(**job.params.scoring).scored(row, estimate, batches.true_entries)
    row |= {"chosen": chosen is not None, "at_grid_end": bool(chosen and chosen["at_grid_end"])}
    results.write_table(job.output.row, results.fits_frame([row], job.params.layout))


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
