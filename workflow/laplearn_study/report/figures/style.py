"""The look that all figures share: sized for a journal's columns, colour-blind safe, no LaTeX."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from lapcore.registry import SOLVERS
from laplearn.lowlevel.files import replacing
from laplearn_study.plan.catalogue import ESTIMATORS
from laplearn_study.report.labels import Labels

COLUMN_WIDTH, PAGE_WIDTH = 3.5, 7.16
"""Inches, as in IEEE's two-column layout."""
# Okabe and Ito's palette. Markers and dashes repeat the distinction for print in grey.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK, GREY = PALETTE = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C8C",
)  # fmt: skip
MARKERS = "os^DvPX*h"
DASHES = ("-", "--", "-.", ":")
TAU_LABEL = "Rescaled sample size τ = N / (d² ln p)"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SOLVER_ORDER = tuple(sorted(SOLVERS, key=lambda name: not SOLVERS[name].published))
_ESTIMATOR_ORDER = tuple(ESTIMATORS)

mpl.rcParams.update(
    {
        "font.size": 7,
        "axes.titlesize": 7,
        "axes.titlepad": 3,
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "figure.labelsize": 7,
        "xtick.labelsize": 6,
        "ytick.labelsize": 6,
        "legend.fontsize": 6,
        "legend.frameon": False,
        "lines.linewidth": 0.9,
        "lines.markersize": 2.5,
        "grid.linewidth": 0.4,
        "grid.color": "#E4E4E4",
        "pdf.fonttype": 42,
        "text.parse_math": False,  # labels are the user's text
    }
)


def panels(
    rows: int, columns: int, height: float, wide: bool = False, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure and its (rows, columns) array of axes. A wide one spans both columns."""
    figure = Figure(figsize=(PAGE_WIDTH if wide else COLUMN_WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def panel_per_network(
    labels: Labels, x_label: str, y_label: str, **options: Any
) -> tuple[Figure, dict[str, Axes]]:
    count = len(labels.networks)
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    figure, grid = panels(rows, columns, 0.9 + 1.2 * rows, **options)
    for spare in grid.flat[count:]:
        spare.remove()
    axes = dict(zip(labels.networks, grid.flat, strict=False))
    for index, (network, panel) in enumerate(axes.items()):
        panel.set_title(textwrap.fill(labels.networks[network], 30))
        panel.grid()
        if index % columns == 0:
            panel.set_ylabel(y_label)
        if index >= count - columns:
            panel.set_xlabel(x_label)
    return figure, axes


def log_axes(axes: Axes) -> None:
    """Make both axes logarithmic, with tick labels that need no mathtext."""
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(
            lambda value, _: "10" + f"{np.log10(value):.0f}".translate(_RAISED)
        )
        axis.set_minor_locator(NullLocator())


def method_styles(labels: Labels) -> dict[str, dict[str, Any]]:
    """Give each solver the same colour and marker in every figure."""
    slots: dict[str, int] = {}
    for method, solver in labels.solvers.items():
        order = _SOLVER_ORDER if solver in _SOLVER_ORDER else _ESTIMATOR_ORDER
        slot = order.index(solver) if solver in order else 0
        while slot in slots.values():
            slot += 1
        slots[method] = slot
    return {
        method: {
            "color": PALETTE[slot % len(PALETTE)],
            "marker": MARKERS[slot % len(MARKERS)],
            "linestyle": DASHES[slot % len(DASHES)],
        }
        for method, slot in slots.items()
    }


def curve(axes: Axes, rows: pd.DataFrame, x: str, metric: str, style: Mapping[str, Any]) -> None:
    """Draw a metric's mean with its 95 % confidence band."""
    rows = rows.sort_values(x)
    mean, half = rows[metric], rows[f"{metric}_ci95"]
    top = np.minimum(mean + half, 1 if metric == "f_score" else np.inf)
    axes.fill_between(
        rows[x], np.maximum(mean - half, 0), top, color=style["color"], alpha=0.15, lw=0
    )
    axes.plot(rows[x], mean, **style)


def legend(
    figure: Figure, entries: Iterable[tuple[str, Mapping[str, Any]]], columns: int = 3
) -> None:
    names, styles = zip(*entries, strict=True)
    figure.legend(
        [Line2D([], [], **style) for style in styles],
        [textwrap.fill(name, 96 * _spans(figure) // columns - 10) for name in names],
        loc="outside upper center",
        ncols=columns,
        columnspacing=1.0,
        handlelength=2.6,
    )


def method_legend(figure: Figure, labels: Labels) -> None:
    columns = 3 if max(map(len, labels.methods.values())) <= 22 else 2
    columns *= _spans(figure)
    legend(
        figure,
        [(labels.methods[method], style) for method, style in method_styles(labels).items()],
        columns,
    )


def footnote(figure: Figure, text: str) -> None:
    figure.supxlabel(textwrap.fill(text, 80 * _spans(figure)), fontsize=5.5, color="#444444")


def _spans(figure: Figure) -> int:
    return round(figure.get_figwidth() / COLUMN_WIDTH)


def save(figure: Figure, paths: Iterable[str]) -> None:
    for path in paths:
        with replacing(path) as scratch:
            undated = {"CreationDate": None} if scratch.suffix == ".pdf" else None
            figure.savefig(scratch, dpi=300, metadata=undated)
