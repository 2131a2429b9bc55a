"""The stored tables of a study: one row a fit, and their summary."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from lapcore.errors import InputError
from laplearn.lowlevel.files import PathLike
from laplearn.lowlevel.tables import write_csv
from laplearn_study.plan.scenarios import split_setting

FORMAT_VERSION = 1
STATUSES = ("converged", "not_converged", "no_minimiser", "failed")
GROUP = ["stage", "network", "scenario", "method", "tau", "lambda"]
SIZES = ["n_nodes", "max_degree", "n_samples"]
METRICS = [
    "f_score",
    "precision",
    "recall",
    "n_edges",
    "worst_error",
    "coverage",
    "iterations",
    "seconds",
    "cpu_seconds",
]
COLUMNS = [*GROUP, "seed", *SIZES, *METRICS, "objective", "kkt_residual", "status", "message"]
LATER = ["firm_edges", "firm_true"]
"""Columns that the first release lacked. They come after all of its own, and may be absent."""
CABLE_TRIALS = [
    "cables_reported",
    "cables_reported_true",
    "cables_wanted",
    "cables_wanted_found",
    "model_error",
]
"""The scores of the cable tree in the feeder study's trials. Stored trials may lack them."""
_LATER_TIMINGS = ["kernel", "ours_over"]
_LATER_FEEDER_TABLE = ["cable_precision", "cable_recall"]
_AFTER_THE_VERSION = [*LATER, *_LATER_TIMINGS, *CABLE_TRIALS, *_LATER_FEEDER_TABLE]
"""Released tables end in `format_version`, so a column that is added to one goes after it."""


def fits_frame(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Return the rows in an order that does not depend on how they were batched."""
    frame = pd.DataFrame(list(rows), columns=COLUMNS + LATER)
    frame[["network", "scenario"]] = [split_setting(name) for name in frame["network"]]
    counts = dict.fromkeys(["iterations", "n_edges", *LATER], "Int64")
    frame = frame.astype({"lambda": float, **dict.fromkeys(METRICS, float), **counts})
    return frame.sort_values([*GROUP, "seed"], ignore_index=True)


def write_table(path: PathLike, frame: pd.DataFrame) -> None:
    later = frame.columns.intersection(_AFTER_THE_VERSION)
    write_csv(
        path, frame.drop(columns=later).assign(format_version=FORMAT_VERSION).join(frame[later])
    )


def read_table(path: PathLike) -> pd.DataFrame:
    frame = pd.read_csv(
        path,
        dtype={"network": str, "scenario": str, "method": str, "message": str},
        keep_default_na=False,
        na_values=[""],
    )
    if "format_version" not in frame:
        raise InputError(f"{path} is not a laplearn table: it has no format_version column")
    if (frame["format_version"] > FORMAT_VERSION).any():
        raise InputError(f"{path} was written by a newer laplearn; upgrade to read it")
    return frame.drop(columns="format_version")


def summarise(fits: pd.DataFrame) -> pd.DataFrame:
    """Count every fit by status, and average over those that gave an estimate."""
    fits = fits.reindex(columns=fits.columns.union(LATER, sort=False))
    counted = fits.assign(**{status: fits["status"] == status for status in STATUSES})
    groups = counted.groupby([*GROUP, *SIZES], dropna=False)
    summary = groups.size().to_frame("draws")
    summary["estimates"] = groups["f_score"].count()
    summary[list(STATUSES)] = groups[list(STATUSES)].sum()
    summary[METRICS] = groups[METRICS].mean().astype(float)
    summary["exact"] = groups["f_score"].agg(lambda scores: (scores == 1).sum()).astype(int)
    quantile = stdtrit(summary["estimates"] - 1, 0.975)
    for metric in ("f_score", "worst_error"):
        summary[f"{metric}_ci95"] = quantile * groups[metric].std() / np.sqrt(summary["estimates"])
    summary[LATER] = groups[LATER].sum(min_count=1)
    return summary.reset_index()
