"""The gap to the true optimum against time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from laplearn_study.report.captions import Labels, taus_note
from laplearn_study.report.figures import style

FLOOR = 1e-12
"""Smaller gaps are rounding."""


def draw(traces: Sequence[Mapping[str, Any]], labels: Labels) -> style.Captioned:
    figure, axes = style.panel_per_network(labels, "CPU time (s)", "Objective gap", sharey=True)
    styles = style.method_styles(labels)
    for panel in axes.values():
        style.log_axes(panel)
    for trace in traces:
        if trace["curve"]:
            seconds, gaps = np.transpose(trace["curve"])
            look = {**styles[trace["method"]], "markevery": [-1], "markersize": 3.5}
            axes[trace["network"]].plot(seconds, np.maximum(gaps, FLOOR), **look)
    style.method_legend(figure, labels, (trace["method"] for trace in traces))

    caption = (
        "The stated objective above its minimum, against CPU time. A curve that levels off belongs "
        f"to a method that converges to another point. Gaps are cut off at {FLOOR:g}, and markers "
        f"show where each method stops. 1 draw, {taus_note(trace['tau'] for trace in traces)}, one "
        "λ for the tuned methods of a network."
    )
    if end_only := dict.fromkeys(trace["method"] for trace in traces if trace.get("end_only")):
        names = " and ".join(labels.methods[name] for name in end_only)
        caption += f" Only the end is shown where {names} gave no history of this objective."
    if missing := sum(not trace["curve"] for trace in traces):
        caption += f" {missing} fits gave no curve."
    return style.Captioned(figure, caption)
