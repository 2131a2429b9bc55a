"""Read the traced fits, and score them."""

from collections.abc import Iterable, Mapping
from typing import Any

from laplearn_study.fit.overlay import Overlay
from laplearn_study.fit.store import Row, batches_at


def read_traces(folders: Iterable[str], terms: Mapping[str, Mapping[str, Any]]) -> list[Row]:
    """Return a row for each fit that has a λ, or a method that is tuned, in the config's order.

    ``terms`` holds, by network and method, the threshold and whether Θ was told.
    """
    traces = []
    for folder in folders:
        rows = []
        for batch in batches_at(folder):
            for row, estimate in batch.fits():
                row |= terms[row["network"]][row["method"]]
                if estimate is not None:
                    row["f_score"] = Overlay(estimate, batch.truth, row["threshold"]).f_score
                if row["lambda_rule"] or "optimum_residual" in row:
                    rows.append({"curve": [], **row})
        traces += sorted(rows, key=lambda row: list(terms[row["network"]]).index(row["method"]))
    return traces
