"""The F-score as each kind of disturbance grows."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from laplearn_study.plan.scenarios import DISTURBANCES
from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import style


def draw(
    summary: pd.DataFrame, labels: Labels, series: Sequence[Mapping[str, Any]]
) -> style.Captioned:
    sweep = labels.select(summary, "sweep")
    kinds, titles = (
        list(dict.fromkeys(panel[key] for panel in series)) for key in ("kind", "title")
    )
    wide = len(kinds) > 2
    figure, grid = style.panels(
        len(titles), len(kinds), 0.7 + 1.15 * len(titles), wide=wide, sharey="row"
    )
    styles = style.method_styles(labels)
    shown = []
    for panel in series:
        axes = grid[titles.index(panel["title"]), kinds.index(panel["kind"])]
        levels = {setting: level for level, setting in panel["points"]}
        rows = sweep[sweep["network"].isin(levels) & (sweep["tau"] == panel["tau"])]
        shown.append(rows)
        for method, of_method in rows.assign(level=rows["network"].map(levels)).groupby("method"):
            style.curve(axes, of_method, "level", "f_score", styles[method])
        axes.grid(visible=True)
    for axes in grid.flat:
        if not axes.lines:
            axes.set_xticks([])
            axes.text(0.5, 0.5, "not run", ha="center", color=style.GREY, transform=axes.transAxes)
    for axes, kind in zip(grid[-1], kinds, strict=True):
        axes.set_xlabel(style.wrapped(DISTURBANCES[kind], 14))
    for axes, title in zip(grid[:, 0], titles, strict=True):
        axes.set_ylabel(f"F-score\n{style.wrapped(title, 24)}")
    style.method_legend(figure, labels, pd.concat(shown)["method"])
    note = labels.figure_note(pd.concat(shown).drop_duplicates())
    return style.Captioned(
        figure, f"The mean F-score as one disturbance grows, with 95 % confidence bands. {note}"
    )
