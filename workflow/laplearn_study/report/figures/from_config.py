"""A sweep's figure, or one that the config describes: some measures against one column.

Nothing is averaged across settings. Whatever varies, and is neither on the x axis nor a panel's
title, gets a curve of its own.
"""

import numbers
import traceback
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lapcore.errors import InputError
from laplearn_study.plan.sweeps import described
from laplearn_study.report.captions import Labels, taus_note, with_ids
from laplearn_study.report.figures import style
from laplearn_study.report.figures.exact_recovery import draw_share
from laplearn_study.runtime.loading import load

Plot = Mapping[str, Any]
"""A figure as plan/plots.py describes it."""
Key = tuple[Any, ...]
"""The values of some columns, with None for an empty cell."""
LOG_FROM = 10
"""The ratio of its ends from which an axis of positive values is logarithmic, unless `log` says."""
WIDE_FROM = 3
"""The number of measures from which a figure spans both columns."""


def by_function(plot: Plot, fits: pd.DataFrame, summary: pd.DataFrame) -> style.Captioned:
    """Return the figure that a researcher's function draws from the two tables."""
    try:
        figure = load(plot["function"])(fits, summary)
    except Exception as error:
        traceback.print_exc()
        raise InputError(f"{plot['function']} raised {error!r}") from None
    if not isinstance(figure, Figure):
        raise InputError(f"{plot['function']} must return a Matplotlib figure")
    return style.Captioned(figure, plot.get("caption", ""))


def draw(summary: pd.DataFrame, labels: Labels, plot: Plot) -> style.Captioned:
    """Return a row of panels for each value of `panels`, with a panel for each measure."""
    rows = _rows(summary, plot)
    measures = [name for name in plot["y"] if rows[name].notna().any()] or plot["y"]
    varying = [name for name in _dimensions(plot) if rows[name].nunique(dropna=False) > 1]
    by_panel = [name for name in varying if name in plot["panels"]]
    panel_rows = _grouped(rows, by_panel)
    by_curve = [name for name in varying if name not in by_panel]
    looks = _looks(list(_grouped(rows, by_curve)))

    x_title = labels.tau_title if plot["x"] == "tau" else plot["titles"].get(plot["x"], plot["x"])
    titles = [_name(plot, by_panel, key) for key in panel_rows]
    figure, grid = _layout(titles, x_title, [plot["titles"][name] for name in measures])
    for panels, in_panel in zip(grid, panel_rows.values(), strict=True):
        for panel, measure in zip(panels, measures, strict=True):
            _draw_panel(panel, _grouped(in_panel, by_curve), looks, plot, measure)
    for measure, column in zip(measures, zip(*grid, strict=True), strict=True):
        _share_scale(column, rows[measure].dropna(), plot, measure)
    if by_curve:
        style.legend(figure, [(_name(plot, by_curve, key), look) for key, look in looks.items()])

    what = ", ".join(plot["titles"][name] for name in measures)
    opening = plot.get("caption", f"{what} against {x_title}{plot.get('subject', '')}.")
    sentences = [opening, "Means, with 95 % intervals."]
    if rows["tau"].nunique() == 1:
        sentences.append(f"At {taus_note(rows['tau'])}.")
    if rows[plot["x"]].isna().any():
        sentences.append(f"A level line has no value of {x_title}.")
    sentences.append(labels.figure_note(labels.select(rows, plot["stage"])))
    return style.Captioned(figure, " ".join(sentences))


def _rows(summary: pd.DataFrame, plot: Plot) -> pd.DataFrame:
    """Return the figure's rows of the summary, in the config's order."""
    rows = with_ids(summary)
    rows = rows[
        (rows["stage"] == plot["stage"])
        & rows["network_id"].isin(plot["networks"])
        & rows["method_id"].isin(plot["methods"])
    ]
    if plot["stage"] == "tuning" and plot["x"] != "lambda":
        rows = rows[rows["chosen"]]
    if rows.empty:
        raise InputError("no fit gave an estimate to draw; fits.csv says why")
    ranks = {"network_id": plot["networks"], "method_id": plot["methods"]}
    return rows.sort_values(
        list(ranks), key=lambda ids: ids.map(ranks[ids.name].index), kind="stable"
    )


def _dimensions(plot: Plot) -> list[str]:
    """Return the columns that tell settings apart, without those that the x axis stands for."""
    swept = plot["swept"]
    columns = ["method", *swept["method"], "network", *swept["network"]]
    columns += ["scenario", *swept["scenario"], "tau"]
    along_x = {"n_nodes": ["network", *swept["network"]], "n_samples": ["tau"]}
    left_out = along_x.get(plot["x"], [plot["x"]])
    ordered = dict.fromkeys([*plot["first_dimensions"], *columns])
    return [column for column in ordered if column not in left_out]


def _grouped(rows: pd.DataFrame, columns: list[str]) -> dict[Key, pd.DataFrame]:
    """Return the rows of each combination of these columns, in the order of their first rows."""
    if not columns:
        return {(): rows}
    return {
        tuple(map(_plain, key)): group
        for key, group in rows.groupby(columns, dropna=False, sort=False)
    }


def _plain(cell: Any) -> Any:
    """Return a cell as Python's own type, and None for an empty one."""
    if pd.isna(cell):
        return None
    return cell.item() if isinstance(cell, np.generic) else cell


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _looks(keys: list[Key]) -> dict[Key, style.Look]:
    """Return a line for each curve, in the legend's order.

    The first column sets the colour, from an ordered palette if it holds numbers. The other
    columns set the marker and the dashes; where there are none, these follow the colour.
    """
    firsts = list(dict.fromkeys(key[:1] for key in keys))
    if all(first and _is_number(first[0]) for first in firsts):
        firsts.sort()
        palette = style.ordered_colours(len(firsts))
    else:
        palette = style.distinct_colours(len(firsts))
    rests = list(dict.fromkeys(key[1:] for key in keys))
    looks = {}
    for key in sorted(keys, key=lambda key: firsts.index(key[:1])):
        slot = rests.index(key[1:]) if len(rests) > 1 else firsts.index(key[:1])
        looks[key] = style.look(palette[firsts.index(key[:1])], slot)
        if slot % 2:  # so that one marker shows under another
            looks[key] |= {"markerfacecolor": "none", "markersize": 4, "markeredgewidth": 0.6}
    return looks


def _name(plot: Plot, columns: list[str], key: Key) -> str:
    """Return a panel's title, or a curve's name."""
    parts = [
        _part(plot, column, value)
        for column, value in zip(columns, key, strict=True)
        if value is not None
    ]
    unset = [described(column, None) for column in columns[:1]]
    return ", ".join(list(filter(None, parts)) or (unset if None in key else []))


def _part(plot: Plot, column: str, value: Any) -> str:
    if column in plot["base_labels"]:
        return plot["base_labels"][column][value]
    return described("τ" if column == "tau" else column, value)


def _layout(titles: list[str], x_title: str, y_titles: list[str]) -> tuple[Figure, Any]:
    """Return the figure, and its panels as an array of shape (titles, measures)."""
    if len(y_titles) == 1:
        figure, panels = style.titled_panels(titles, x_title, y_titles[0])
        return figure, [[panel] for panel in panels]
    is_wide = len(y_titles) >= WIDE_FROM
    letters = (110 if is_wide else 50) // len(y_titles)
    broken = [style.wrapped(title, letters) for title in titles]
    row_height = 1.2 + 0.11 * max(title.count("\n") + 1 for title in broken)
    figure, grid = style.panels(
        len(titles), len(y_titles), 0.3 + row_height * len(titles), wide=is_wide
    )
    for panels, title in zip(grid, broken, strict=True):
        for panel, y_title in zip(panels, y_titles, strict=True):
            panel.set(title=title, ylabel=style.wrapped(y_title, 22))
            panel.grid()
    for panel in grid[-1]:
        panel.set_xlabel(style.wrapped(x_title, letters))
    return figure, grid


def _draw_panel(
    panel: Axes,
    curves: Mapping[Key, pd.DataFrame],
    looks: Mapping[Key, style.Look],
    plot: Plot,
    measure: str,
) -> None:
    """Draw one measure of some curves, and scale the x axis."""
    x = plot["x"]
    levels = pd.concat(curves.values())[x].dropna().unique().tolist()
    is_numeric = all(map(_is_number, levels))
    for key, rows in curves.items():
        places = rows[x] if is_numeric else rows[x].map(levels.index, na_action="ignore")
        rows = rows.assign(place=places.astype(float)).sort_values("place")
        placed = rows[rows["place"].notna()]
        if measure == "exact":
            draw_share(panel, placed["place"], placed, looks[key])
        else:
            style.curve(panel, placed, "place", measure, looks[key])
        heights = rows["exact"] / rows["draws"] if measure == "exact" else rows[measure]
        for height in heights[rows["place"].isna()].dropna():
            panel.axhline(height, **{**looks[key], "marker": ""})

    if not is_numeric:
        names = [_part(plot, x, level).rpartition(" = ")[2] for level in levels]
        panel.set_xticks(range(len(levels)), names, rotation=30, ha="right")
    elif _is_logarithmic(plot, "x", pd.Series(levels, dtype=float)):
        style.log_x_at(panel, levels)


def _share_scale(panels: Sequence[Axes], means: pd.Series, plot: Plot, measure: str) -> None:
    """Give all panels of a measure one y axis, so that they can be compared by eye."""
    limits = [panel.get_ylim() for panel in panels if panel.lines]
    for panel in panels:
        if measure != "exact" and _is_logarithmic(plot, "y", means):
            style.log_y(panel, means)
        elif limits:
            panel.set_ylim(min(low for low, _ in limits), max(high for _, high in limits))


def _is_logarithmic(plot: Plot, axis: str, values: pd.Series) -> bool:
    """Return whether an axis with these values is to be logarithmic. One that holds 0 cannot be."""
    if values.empty or values.min() <= 0:
        return False
    return axis in plot["log"] if "log" in plot else values.max() >= LOG_FROM * values.min()
