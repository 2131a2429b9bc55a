"""The look that all figures share: sized for a journal's columns, colour-blind safe, no LaTeX."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from lapcore.registry import SOLVERS
from laplearn.lowlevel.files import for_latex, replacing, write_text
from laplearn_study.plan.catalogue import ESTIMATORS
from laplearn_study.report.captions import FEWEST_FOR_INTERVAL, Labels
from laplearn_study.score.metrics import METRICS

Look = dict[str, Any]
"""The keywords of a line: its colour, marker and dashes."""
COLUMN_WIDTH = 3.5
"""Inches, as in IEEE's two-column layout."""
PAGE_WIDTH = 7.16
"""Inches, across both columns."""
# Okabe and Ito's palette. Markers and dashes repeat the distinction for print in grey.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
ORANGE = "#E69F00"
SKY = "#56B4E9"
BLACK = "#000000"
GREY = "#8C8C8C"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK, GREY)
LIGHTEST = 0.8
"""How far along viridis an ordered palette goes. Beyond, its yellow is too faint on white."""
MARKERS = "os^DvPX*h"
DASHES = ("-", "--", "-.", ":")
MOST_TICKS = 6
"""On a logarithmic axis that is marked at the data's own values."""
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


class Captioned(NamedTuple):
    """A figure, and the notes that belong under it and not in it."""

    figure: Figure
    caption: str


def wrapped(text: str, width: int) -> str:
    """Return the text in lines of at most ``width`` letters, with no break at an equals sign."""
    return textwrap.fill(text.replace(" = ", "\0=\0"), width).replace("\0", " ")


def panels(
    rows: int, columns: int, height: float, *, wide: bool = False, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure and its (rows, columns) array of axes. A wide one spans both columns."""
    figure = Figure(figsize=(PAGE_WIDTH if wide else COLUMN_WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def titled_panels(
    titles: Sequence[str], x_label: str, y_label: str, **options: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure one column wide, and a panel for each title, two in a row."""
    count = len(titles)
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    broken = [wrapped(title, 52 // columns) for title in titles]
    row_height = 1.1 + 0.11 * max(title.count("\n") + 1 for title in broken)
    if count == 1:
        row_height += 0.6
    figure, grid = panels(rows, columns, 0.4 + row_height * rows, **options)
    for spare in grid.flat[count:]:
        spare.remove()
    axes = list(grid.flat[:count])
    for index, (title, panel) in enumerate(zip(broken, axes, strict=True)):
        panel.set_title(title)
        panel.grid()
        if index % columns == 0:
            panel.set_ylabel(wrapped(y_label, 22))
        if index >= count - columns:
            panel.set_xlabel(wrapped(x_label, 52 // columns))
            panel.tick_params(labelbottom=True)
    return figure, axes


def panel_per_network(
    labels: Labels, x_label: str, y_label: str, **options: Any
) -> tuple[Figure, dict[str, Axes]]:
    """Return a figure, and its panels by network."""
    figure, axes = titled_panels(list(labels.networks.values()), x_label, y_label, **options)
    return figure, dict(zip(labels.networks, axes, strict=True))


def log_axes(axes: Axes) -> None:
    """Make both axes logarithmic."""
    axes.set(xscale="log", yscale="log")
    mark_decades(axes.xaxis)
    mark_decades(axes.yaxis)


def mark_decades(axis: Axis) -> None:
    """Label a logarithmic axis at the powers of ten, without mathtext."""
    axis.set_major_formatter(lambda value, _: "10" + f"{np.log10(value):.0f}".translate(_RAISED))
    axis.set_minor_locator(NullLocator())


def log_x_at(axes: Axes, values: Iterable[float]) -> None:
    """Make the x axis logarithmic, with ticks at those of the values that leave room for labels."""
    axes.set_xscale("log")
    ordered = sorted(set(values))
    ticks = ordered[:1]
    for value in ordered[1:]:
        if math.log(value / ticks[-1]) >= math.log(ordered[-1] / ordered[0]) / MOST_TICKS:
            ticks.append(value)
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def log_y(axes: Axes, means: pd.Series) -> None:
    """Make the y axis logarithmic around some positive means, whose bands may reach to 0."""
    axes.set(yscale="log", ylim=(means.min() / 1.5, means.max() * 1.5))
    if means.max() >= 100 * means.min():
        mark_decades(axes.yaxis)
    else:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_locator(NullLocator())


def ordered_colours(count: int) -> list[Any]:
    """Return colours from dark to light, for values in their order."""
    return [tuple(colour) for colour in mpl.colormaps["viridis"](np.linspace(0, LIGHTEST, count))]


def distinct_colours(count: int) -> list[Any]:
    """Return colours for things without an order. Past the palette's end they are ordered too."""
    return list(PALETTE[:count]) if count <= len(PALETTE) else ordered_colours(count)


def look(colour: Any, slot: int) -> Look:
    """Return a line of this colour, with the marker and the dashes of the slot."""
    return {
        "color": colour,
        "marker": MARKERS[slot % len(MARKERS)],
        "linestyle": DASHES[slot % len(DASHES)],
    }


def method_styles(labels: Labels) -> dict[str, dict[str, Any]]:
    """Give each solver the same colour and marker in every figure."""
    slots: dict[str, int] = {}
    for method, solver in labels.solvers.items():
        order = _SOLVER_ORDER if solver in _SOLVER_ORDER else _ESTIMATOR_ORDER
        slot = order.index(solver) if solver in order else 0
        while slot in slots.values():
            slot = (slot + 1) % max(len(PALETTE), len(labels.solvers))
        slots[method] = slot
    if len(slots) > len(PALETTE):
        colours = dict(zip(slots, distinct_colours(len(slots)), strict=True))
    else:
        colours = {method: PALETTE[slot] for method, slot in slots.items()}
    return {method: look(colours[method], slot) for method, slot in slots.items()}


def curve(
    axes: Axes, rows: pd.DataFrame, x: str, metric: str, style: Look, spread: str = "ci95"
) -> None:
    """Draw a metric's mean, in a band of ± its ``spread``: "ci95" or "sd". Few draws have none."""
    rows = rows.sort_values(x)
    mean = rows[metric].astype(float)
    half = rows[f"{metric}_{spread}"].astype(float).where(rows["estimates"] >= FEWEST_FOR_INTERVAL)
    low = mean - half
    high = mean + half
    if metric in METRICS:  # none of ours is negative
        low = low.clip(lower=0)
        high = high.clip(upper=1 if METRICS[metric].is_share else None)
    if len(rows) > 1:
        axes.fill_between(rows[x], low, high, color=style["color"], alpha=0.15, lw=0)
    else:
        axes.vlines(rows[x], low, high, color=style["color"], alpha=0.5, lw=0.5)
    axes.plot(rows[x], mean, **style)


def legend(figure: Figure, entries: Iterable[tuple[str, Mapping[str, Any]]]) -> None:
    """Put a legend above the panels, in as many columns as fit, and make room for it."""
    names, styles = zip(*entries, strict=True)
    handles = [Line2D([], [], **style) for style in styles]
    broken = [wrapped(name, 60) for name in names]
    renderer = FigureCanvasAgg(figure).get_renderer()
    for rows in range(1, len(names) + 1):
        drawn = figure.legend(
            handles,
            broken,
            loc="outside upper center",
            ncols=math.ceil(len(names) / rows),
            columnspacing=1.0,
            handlelength=2.6,
        )
        box = drawn.get_window_extent(renderer)
        if box.width <= 0.98 * figure.bbox.width or rows == len(names):
            break
        drawn.remove()
    figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)


def method_legend(figure: Figure, labels: Labels, drawn: Iterable[str]) -> None:
    """Put a legend above the panels, of the methods that are drawn."""
    styles = method_styles(labels)
    shown = set(drawn) or set(styles)
    legend(figure, [(labels.methods[name], styles[name]) for name in styles if name in shown])


def save(captioned: Captioned, paths: Iterable[str]) -> None:
    """Write each file by its ending: the picture, a LaTeX figure, or the caption as text."""
    figure, caption = captioned
    for path in map(Path, paths):
        if path.suffix == ".txt":
            write_text(path, f"{caption}\n")
        elif path.suffix == ".tex":
            write_text(
                path, _latex(path.stem, caption, is_wide=figure.get_figwidth() > COLUMN_WIDTH)
            )
        else:
            with replacing(path) as scratch:
                undated = {"CreationDate": None} if path.suffix == ".pdf" else None
                figure.savefig(scratch, dpi=300, metadata=undated)


def _latex(name: str, caption: str, *, is_wide: bool) -> str:
    environment = "figure*" if is_wide else "figure"
    lines = [
        rf"\begin{{{environment}}}",
        r"\centering",
        rf"\includegraphics[width=\linewidth,height=0.8\textheight,keepaspectratio]{{{name}.pdf}}",
        rf"\caption{{{for_latex(caption)}}}",
        rf"\label{{fig:{name}}}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"
