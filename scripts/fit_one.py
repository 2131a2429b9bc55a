"""Make one fit, and keep its estimate."""

import numpy as np
import pandas as pd

from laplearn.lowlevel.files import read_json
from laplearn.lowlevel.tables import write_csv
from laplearn_study.fit.batches import Batches
from laplearn_study.fit.fitting import Fitter
from laplearn_study.report import results
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    batches, wanted = Batches(job), job.wildcards
    fitter = Fitter.ready(wanted.network, wanted.method, batches.truth, job.params.settings)
    draw = batches.one_draw(wanted.tau, wanted.seed)
    lam = None if job.wildcards.lam == "best" else float(job.wildcards.lam)
    if job.input.choice:
        lam = read_json(job.input.choice)["lambda"]
    row, estimate, _ = fitter.fit("single", draw, lam)
    print(row["status"], row.get("message", ""))
    estimate = np.full_like(fitter.truth.laplacian, np.nan) if estimate is None else estimate * 1.0
    write_csv(job.output.laplacian, pd.DataFrame(estimate, columns=fitter.truth.nodes))
    results.write_table(job.output.row, results.fits_frame([row]))


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
