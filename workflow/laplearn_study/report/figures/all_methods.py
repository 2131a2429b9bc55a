"""The companion of Figures 2–4: the exact methods beside the published ones."""

import pandas as pd

from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import style


def draw(summary: pd.DataFrame, labels: Labels) -> style.Captioned:
    sweep = labels.select(summary, "sweep")
    count = len(labels.networks)
    figure, grid = style.panels(count, 2, 0.5 + count, sharex=True)
    styles = style.method_styles(labels)
    for (network, name), pair in zip(labels.networks.items(), grid, strict=True):
        for axes, metric in zip(pair, ("f_score", "worst_error"), strict=True):
            for method, rows in sweep[sweep["network"] == network].groupby("method"):
                style.curve(axes, rows, "tau", metric, styles[method])
            axes.grid()
        pair[0].set_ylabel(style.wrapped(name, 18))
        pair[1].set_ylim(0, None)
    for column, title in enumerate(("F-score", "Worst-case error")):
        grid[0, column].set_title(title)
        grid[-1, column].set_xlabel(labels.tau_title)
    style.method_legend(figure, labels, sweep["method"])
    return style.Captioned(
        figure,
        "The F-score and the largest error off the diagonal, for every method with a λ. The exact "
        "methods solve one problem, so at one λ they differ only in their draws. Bands are 95 % "
        f"confidence intervals of the mean. {labels.figure_note(sweep)}",
    )
