"""The stored tables of a study: one row a fit, and their summary."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from laplearn.lowlevel.data_tables import write_csv
from laplearn.lowlevel.files import PathLike
from laplearn_study.plan.fit_columns import (
    FIRM_COUNTS,
    FIRST_COLUMNS,
    FIRST_MEASURES,
    GROUP,
    IDS,
    LATER_METRICS,
    SIZES,
    STATUSES,
    TERMS,
)
from laplearn_study.score.metrics import METRICS

Record = Mapping[str, Any]
FORMAT_VERSION = 1
"""Of fits.csv and summary.csv."""
WITH_INTERVALS_FIRST = ["f_score", "worst_error"]
"""The paper's two measures. Their intervals stand before `format_version`."""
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
_AFTER_THE_VERSION = [*FIRM_COUNTS, *_LATER_TIMINGS, *CABLE_TRIALS, *_LATER_FEEDER_TABLE]
"""Released tables end in `format_version`, so a column that is added to one goes after it.
So do `threshold` and all the columns that follow that."""
_COUNTS = ["iterations", *FIRM_COUNTS, *(name for name in METRICS if METRICS[name].is_count)]


def fits_frame(rows: Iterable[Record], layout: Record) -> pd.DataFrame:
    """Return the rows in an order that does not depend on how they were batched.

    ``layout`` is `Presentation.layout`: the cells that follow from a row's network and method.
    """
    named = [
        {
            **row,
            "network_id": row["network"],
            "method_id": row["method"],
            **layout["networks"][row["network"]],
            **layout["methods"][row["method"]],
            **layout["terms"][row["network"]][row["method"]],
            **({"threshold": row["threshold"]} if "threshold" in row else {}),  # it may be tuned
        }
        for row in rows
    ]
    later = [*FIRM_COUNTS, *TERMS, *LATER_METRICS, *IDS, *layout["swept"], *layout["metrics"]]
    frame = pd.DataFrame(named, columns=list(dict.fromkeys([*FIRST_COLUMNS, *later])))
    for column in layout["swept"]:  # beside an empty cell, 32 would become 32.0
        frame[column] = pd.Series([row.get(column) for row in named], dtype=object)
    measures = ["lambda", "threshold", *FIRST_MEASURES, *LATER_METRICS, *layout["metrics"]]
    frame = frame.astype(dict.fromkeys(measures, float) | dict.fromkeys(_COUNTS, "Int64"))

    ranks = {
        "network_id": {name: rank for rank, name in enumerate(layout["networks"])},
        "method_id": {name: rank for rank, name in enumerate(layout["methods"])},
    }
    frame = frame.sort_values(
        ["stage", "network", "scenario", "network_id", "method", "method_id", *GROUP[4:], "seed"],
        key=lambda column: column.map(ranks[column.name]) if column.name in ranks else column,
        ignore_index=True,
    )
    return frame if layout["swept"] else frame.drop(columns=IDS)


def write_table(path: PathLike, frame: pd.DataFrame) -> None:
    """Write a table, with `format_version` where the first release had it."""
    names = list(frame.columns)
    newest = names[names.index("threshold") :] if "threshold" in names else []
    later = [name for name in names if name in _AFTER_THE_VERSION or name in newest]
    write_csv(
        path, frame.drop(columns=later).assign(format_version=FORMAT_VERSION).join(frame[later])
    )


def read_table(path: PathLike) -> pd.DataFrame:
    frame = pd.read_csv(
        path,
        dtype=dict.fromkeys(["network", "scenario", "method", "message", *IDS], str),
        keep_default_na=False,
        na_values=[""],
    )
    if "format_version" not in frame:
        raise InputError(f"{path} is not a laplearn table: it has no format_version column")
    if (frame["format_version"] > FORMAT_VERSION).any():
        raise InputError(f"{path} was written by a newer laplearn; upgrade to read it")
    return frame.drop(columns="format_version")


def summarise(
    fits: pd.DataFrame, swept: Sequence[str] = (), metrics: Sequence[str] = ()
) -> pd.DataFrame:
    """Return every fit counted by status, and the means over those that gave an estimate.

    ``swept`` and ``metrics`` are the columns that the config adds.
    """
    ids = [name for name in IDS if name in fits]
    added = [*FIRM_COUNTS, *TERMS, *LATER_METRICS]
    fits = fits.reindex(columns=fits.columns.union(added, sort=False))
    counted = fits.assign(**{status: fits["status"] == status for status in STATUSES})
    counted["exact"] = counted["f_score"] == 1
    # Cross-validation gives each draw its own λ, and the summary has their mean.
    is_validated = (counted["lambda_rule"] == "cv") & (counted["stage"] == "sweep")
    if is_validated.any():
        settings = counted[is_validated].groupby(["network", "scenario", "method", "tau", *ids])
        counted.loc[is_validated, "lambda"] = settings["lambda"].transform("mean")
        counted.loc[is_validated, "at_grid_end"] = settings["at_grid_end"].transform("any")
    groups = counted.groupby([*GROUP, *SIZES, *ids], dropna=False, sort=False)

    def intervals(measures: Iterable[str]) -> dict[str, pd.Series]:
        return {
            f"{name}_ci95": half_width(groups[name].std(), groups[name].count())
            for name in measures
        }

    def means(measures: Iterable[str]) -> dict[str, pd.Series]:
        return {name: groups[name].mean().astype(float) for name in measures}

    others = [name for name in FIRST_MEASURES if name not in WITH_INTERVALS_FIRST]
    columns = {
        "draws": groups.size(),
        "estimates": groups["f_score"].count(),
        **{status: groups[status].sum() for status in STATUSES},
        **means(FIRST_MEASURES),
        "exact": groups["exact"].sum(),
        **intervals(WITH_INTERVALS_FIRST),
        **{name: groups[name].sum(min_count=1) for name in FIRM_COUNTS},
        **{name: groups[name].first() for name in TERMS},
        **means(LATER_METRICS),
        **{f"{name}_sd": groups[name].std() for name in WITH_INTERVALS_FIRST},
        **intervals([*others, *LATER_METRICS]),
    }
    by_config = {name: groups[name].first() for name in swept if name not in TERMS}
    by_config |= means(metrics) | intervals(metrics)
    summary = pd.DataFrame(columns | by_config).reset_index()
    return summary[[*GROUP, *SIZES, *columns, *ids, *by_config]]


def half_width(deviation: Any, count: Any) -> Any:
    """Return half of Student's 95 % interval for a mean, from the draws' deviation and number."""
    from scipy.special import stdtrit  # slow to import, and most figures do without

    count = count.astype(float)
    return stdtrit(count - 1, 0.975) * deviation.astype(float) / np.sqrt(count)
