"""The F-score along the grid of λ."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from laplearn_study.report.captions import Labels, taus_note
from laplearn_study.report.figures import style

RING: style.Look = {
    "marker": "o",
    "markersize": 7,
    "markerfacecolor": "none",
    "markeredgewidth": 0.6,
}
"""The mark on a best λ at the end of its grid."""


def draw(summary: pd.DataFrame, labels: Labels, taus: Mapping[str, float]) -> style.Captioned:
    """Return the figure. ``taus`` holds each network's tuning τ."""
    tuning = labels.select(summary, "tuning")
    tuning = tuning[np.isclose(tuning["tau"], tuning["network"].map(taus), rtol=1e-12, atol=0)]
    figure, axes = style.panel_per_network(labels, "λ", "F-score", sharey=True)
    styles = style.method_styles(labels)
    for (network, method), rows in tuning.groupby(["network", "method"]):
        style.curve(axes[network], rows, "lambda", "f_score", styles[method])
        ends = rows[rows["at_grid_end"]]
        axes[network].plot(ends["lambda"], ends["f_score"], color=styles[method]["color"], **RING)
        axes[network].set_ylim(-0.04, 1.08)
    style.method_legend(figure, labels, tuning["method"])
    caption = (
        f"The F-score along the grid of λ, at {taus_note(tuning['tau'])}. The peak of each curve "
        f"is the λ of Table I. {labels.note(tuning)}"
    )
    if tuning["at_grid_end"].any():
        caption += " A ring marks a best λ at the end of its grid: a better one may lie beyond."
    return style.Captioned(figure, caption)
