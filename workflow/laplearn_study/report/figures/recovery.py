"""Recovery against the number of samples."""

import pandas as pd

from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import style
from laplearn_study.report.figures.exact_recovery import draw_share


def draw(summary: pd.DataFrame, labels: Labels, metric: str) -> style.Captioned:
    sweep = labels.select(summary, "sweep")
    title = "F-score" if metric == "f_score" else "P(exact recovery)"
    figure, axes = style.panel_per_network(labels, "Samples N", title, sharey=True)
    styles = style.method_styles(labels)
    for (network, method), rows in sweep.sort_values("n_samples").groupby(["network", "method"]):
        panel = axes[network]
        look = styles[method]
        if metric == "f_score":
            style.curve(panel, rows, "n_samples", metric, look)
        else:
            # Many methods share 0 or 1, so each is moved a little to the side.
            sizes = rows["n_samples"] * 1.04 ** (list(styles).index(method) - len(styles) / 2)
            draw_share(panel, sizes, rows, look)
    for network, panel in axes.items():
        style.log_x_at(panel, sweep.loc[sweep["network"] == network, "n_samples"])
    style.method_legend(figure, labels, sweep["method"])
    kind = (
        "The mean F-score against the number of samples, with 95 % confidence bands"
        if metric == "f_score"
        else "The share of draws recovered exactly, with Wilson's 95 % intervals. Methods are "
        "set side by side"
    )
    return style.Captioned(figure, f"{kind}. {labels.figure_note(sweep)}")
