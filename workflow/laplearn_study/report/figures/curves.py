"""The paper's Figures 2–4: recovery against the sample size."""

import pandas as pd

from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import style


def draw(summary: pd.DataFrame, labels: Labels) -> style.Captioned:
    sweep = labels.select(summary, "sweep")
    figure, ((top,), (bottom,)) = style.panels(2, 1, 3.3, sharex=True)
    colours = style.distinct_colours(len(labels.networks))
    entries = []
    for colour, (network, name) in zip(colours, labels.networks.items(), strict=True):
        for slot, (method, label) in enumerate(labels.methods.items()):
            rows = sweep[(sweep["network"] == network) & (sweep["method"] == method)]
            look = {**style.look(colour, slot), "markersize": 3}
            if slot % 2:
                look["markerfacecolor"] = "white"
            style.curve(top, rows, "tau", "f_score", look, spread="sd")
            style.curve(bottom, rows, "tau", "worst_error", look, spread="sd")
            if len(rows) or sweep.empty:
                entries.append((f"{name}, {label}", look))
    top.set(ylabel="F-score")
    bottom.set(xlabel=f"Rescaled sample size {labels.tau_title}")
    bottom.set(ylabel="Worst-case error", ylim=(0, None))
    top.grid()
    bottom.grid()
    style.legend(figure, entries)
    return style.Captioned(
        figure,
        "The F-score (top) and the largest error off the diagonal (bottom), each method at its "
        f"best λ. Means, in bands of ± one standard deviation. {labels.figure_note(sweep)}",
    )
