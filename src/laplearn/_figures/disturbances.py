"""The F-score as each kind of disturbance grows."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from laplearn._figures import style
from laplearn._study.labels import Labels
from laplearn._study.scenarios import DISTURBANCES


def draw(summary: pd.DataFrame, labels: Labels, series: Sequence[Mapping[str, Any]]) -> Figure:
    sweep = labels.select(summary, "sweep")
    kinds, titles = (list(dict.fromkeys(one[key] for one in series)) for key in ("kind", "title"))
    figure, grid = style.panels(len(kinds), len(titles), 1.2 + 1.15 * len(kinds), sharey="row")
    styles, shown = style.method_styles(labels), []
    for one in series:
        axes = grid[kinds.index(one["kind"]), titles.index(one["title"])]
        levels = {setting: level for level, setting in one["points"]}
        rows = sweep[sweep["network"].isin(levels) & (sweep["tau"] == one["tau"])]
        shown.append(rows)
        for method, own in rows.assign(level=rows["network"].map(levels)).groupby("method"):
            style.curve(axes, own, "level", "f_score", styles[method])
        axes.set_xlabel(textwrap.fill(DISTURBANCES[one["kind"]], 60 // len(titles)), fontsize=6)
        axes.grid()
    for axes, title in zip(grid[0], titles, strict=True):
        axes.set_title(textwrap.fill(title, 60 // len(titles)))
    for axes in grid[:, 0]:
        axes.set_ylabel("F-score")
    style.method_legend(figure, labels)
    note = labels.draws_note(pd.concat(shown).drop_duplicates())
    style.footnote(figure, f"Means with 95 % confidence bands. {note}")
    return figure
