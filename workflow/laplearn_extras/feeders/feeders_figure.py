"""Phases and junctions, as each property of a feeder's data worsens."""

from laplearn_extras.feeders import tables
from laplearn_extras.feeders.power_flow import DEFAULTS
from laplearn_study.report.figures import style
from laplearn_study.report.sources import Sources

METRICS = {"phases": "Phases right", "precision": "Junction precision", "recall": "Junction recall"}


def draw(sources: Sources) -> style.Captioned:
    trials = sources.trials
    values = tables.pooled(trials)
    kinds = [kind for kind in tables.VARIED if kind in set(values["varied"])] or ["noise"]
    figure, grid = style.panels(3, len(kinds), 3.8, wide=len(kinds) > 2, sharex="col", sharey="row")
    styles = {
        method: {"color": style.PALETTE[k], "marker": style.MARKERS[k], "ls": style.DASHES[k // 2]}
        for k, method in enumerate(tables.METHODS)
    }
    for column, kind in zip(grid.T, kinds, strict=True):
        rows = values[values["varied"].isin([kind, "nothing"])].fillna({"level": DEFAULTS[kind]})
        for axes, metric in zip(column, METRICS, strict=True):
            for method, of_method in rows.sort_values("level").groupby("method"):
                axes.plot(of_method["level"], of_method[metric], **styles[method])
            axes.grid(visible=True)
        column[-1].set_xlabel(tables.VARIED[kind])
    for axes, title in zip(grid[:, 0], METRICS.values(), strict=True):
        axes.set_ylabel(title)
    entries = [(label, styles[method]) for method, label in tables.METHODS.items()]
    style.legend(figure, entries)
    return style.Captioned(
        figure,
        "Phases and junctions on simulated feeders, as each property of the data varies. "
        + tables.draws_note(trials),
    )
