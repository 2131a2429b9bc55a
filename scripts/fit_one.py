"""Make one fit, and keep its estimate."""

import numpy as np
import pandas as pd

from laplearn._io.atomic import read_json
from laplearn._io.frames import write_csv
from laplearn._study import results, samples
from laplearn._study.fitting import Fitter
from laplearn._study.job import Job, run


def main(job: Job) -> None:
    fitter, (draw,) = Fitter.for_job(job), samples.load(job.input.samples)
    lam = read_json(job.input.choice)["lambda"] if job.input.choice else float(job.wildcards.lam)
    row, result = fitter.fit("single", draw, lam)
    print(row["status"], row.get("message", ""))
    estimate = result.laplacian if result else np.full_like(draw.covariance, np.nan)
    write_csv(job.output.laplacian, pd.DataFrame(estimate, columns=fitter.truth.nodes))
    results.write_table(job.output.row, results.fits_frame([row]))


run(main)
