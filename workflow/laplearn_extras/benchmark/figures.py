"""The benchmark's figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import style
from laplearn_study.report.figures.convergence import FLOOR

AT_FEW_SIZES = ("newton-numpy", "clarabel", "samples-2-threads", "admm-paper-tuned")
"""Contenders that make no curve."""
Rows = Sequence[Mapping[str, Any]]


def _labels(rows: Rows) -> Labels:
    names = {row["contender"]: row["contender"] for row in rows}
    return Labels(
        {row["case"]: f"{row['case']} (p = {row.get('n_nodes')})" for row in rows}, names, names
    )


def scaling(rows: Rows) -> style.Captioned:
    """Time and peak memory against p, for single sparse solves and for the learner."""
    finished = [
        row
        for row in rows
        if row["task"] in ("solve", "learn", "samples")
        and row.get("seconds")
        and row["group"] not in ("dense answers", "the paper's kind")
        and row["contender"] not in AT_FEW_SIZES
    ]
    figure, ((top,), (bottom,)) = style.panels(2, 1, 3.6, sharex=True)
    for axes, title in ((top, "Time (s)"), (bottom, "Peak memory (MB)")):
        style.log_axes(axes)
        axes.set_ylabel(title)
        axes.grid()
    bottom.set_xlabel("Nodes p")
    if finished:
        styles = style.method_styles(_labels(finished))
        medians = (
            pd.DataFrame(finished)
            .groupby(["contender", "n_nodes"])[["seconds", "peak_mb"]]
            .median()
        )
        for name, by_size in medians.reset_index().groupby("contender"):
            top.plot(by_size["n_nodes"], by_size["seconds"], **styles[name])
            bottom.plot(by_size["n_nodes"], by_size["peak_mb"], **styles[name])
        style.method_legend(figure, _labels(finished), styles)
    return style.Captioned(
        figure,
        "Time and peak memory against the number of nodes. "
        "1 draw a case; medians over repeats and over cases of one size. Memory is the whole "
        "process's. Dense answers, large networks with a shift of 0.1, and runs past their time "
        "limit are left out.",
    )


def accuracy(rows: Rows) -> style.Captioned:
    """Return the figure of the objective's gap to the optimum against time."""
    traced = [row for row in rows if row.get("curve")]
    labels = _labels(traced or rows)
    figure, axes = style.panel_per_network(labels, "Time (s)", "Objective gap", sharey=True)
    styles = style.method_styles(labels)
    for row in traced:
        seconds, gaps = np.transpose(row["curve"])
        look = {**styles[row["contender"]], "markevery": [-1], "markersize": 3.5}
        axes[row["case"]].plot(seconds, np.maximum(gaps, FLOOR), **look)
        style.log_axes(axes[row["case"]])
    style.method_legend(figure, labels, styles)
    return style.Captioned(
        figure,
        "The objective above its minimum, against time. "
        f"1 draw a case. Gaps are cut off at {FLOOR:g}; markers show where each method stops.",
    )
