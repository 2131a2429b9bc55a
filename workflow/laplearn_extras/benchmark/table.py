"""The benchmark's table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from laplearn_study.report.render import ResultTable, formatted_columns

_COLUMNS = {
    "p": ("n_nodes", ".0f"),
    "Threads": ("threads", ".0f"),
    "Repeats": ("repeats", ".0f"),
    "Time (s)": ("seconds", ".3g"),
    "Time / ours": ("ratio", ".3g"),
    "Peak MB": ("peak_mb", ".0f"),
    "Residual": ("kkt_residual", ".1e"),
    "Objective gap": ("objective_gap", ".1e"),
    "F-score": ("f_score", ".3f"),
}


def timings(rows: Sequence[Mapping[str, Any]]) -> ResultTable:
    numbers = [column for column, _ in _COLUMNS.values()]
    values = pd.DataFrame(rows).reindex(
        columns=[
            "case",
            "group",
            "task",
            "contender",
            "n_samples",
            *numbers,
            "converged",
            "status",
            "message",
            "kernel",
        ]
    )
    seconds = values["seconds"].astype(float)
    values["ratio"] = seconds / seconds.groupby(values["case"]).transform(
        lambda of_case: of_case.iloc[0]
    )
    values["ours_over"] = 1 / values["ratio"]
    shown = pd.DataFrame({"Case": values["case"], "Contender": values["contender"]})
    shown = shown.join(formatted_columns(values, _COLUMNS))
    shown["Status"] = (
        values["status"]
        .str.replace("_", " ")
        .mask(values["converged"].eq(other=False), "not converged")
    )
    shown["Kernel"] = values["kernel"].astype(object).fillna("–")
    shown = shown.join(formatted_columns(values, {"Ours / time": ("ours_over", ".3g")}))

    caption = (
        "1 draw a case; medians over repeats. Ours is the first contender of each case. Studies, "
        "and fits beside their imports, are in CPU time, all else in wall time. glasso and skglm "
        "solve the graphical lasso, which is another problem."
    )
    peers = values[values["ratio"].notna() & values["case"].duplicated()]
    for group, of_group in peers.groupby("group"):
        means = np.exp(np.log(of_group["ratio"]).groupby(of_group["contender"], sort=False).mean())
        listing = ", ".join(f"{name} {mean:.3g}" for name, mean in means.items())
        caption += f" Geometric means of time / ours over {group}: {listing}."
    return ResultTable(caption, values, shown)
