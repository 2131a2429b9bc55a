"""The chance of exact recovery against τ, with a curve for each size."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from laplearn_study.report.captions import FEWEST_FOR_INTERVAL, Labels
from laplearn_study.report.figures import style

Z_95 = NormalDist().inv_cdf(0.975)
"""Standard deviations in half of a normal 95 % interval."""


def draw(
    summary: pd.DataFrame, labels: Labels, families: Mapping[str, Mapping[str, str]]
) -> style.Captioned:
    """Return a panel for each family of networks and each method.

    ``families`` holds, by network, the title of its `family` and its `name` within that.
    """
    sweep = labels.select(summary, "sweep").sort_values("tau")
    members = sweep["network"].map(families)
    sweep["family"] = [member["family"] for member in members]
    sweep["curve"] = [
        ", ".join(filter(None, [member["name"], f"p = {nodes}"]))
        for member, nodes in zip(members, sweep["n_nodes"], strict=True)
    ]
    curves = list(sweep.sort_values(["n_nodes", "curve"])["curve"].unique())
    # Shades stand for the sizes of one kind of network, and distinct colours for different kinds.
    is_one_kind = len({member["name"] for member in members}) == 1
    colours = (style.ordered_colours if is_one_kind else style.distinct_colours)(len(curves))
    looks = {curve: style.look(colours[slot], slot) for slot, curve in enumerate(curves)}

    groups = dict(list(sweep.groupby(["family", "method"])))
    titles = dict.fromkeys(member["family"] for member in families.values())
    shown = [(f, method) for f in titles for method in labels.methods if (f, method) in groups]
    figure, panels = style.titled_panels(
        [", ".join(filter(None, [family, labels.methods[method]])) for family, method in shown],
        labels.tau_title,
        "P(exact recovery)",
        sharey=True,
    )
    for key, panel in zip(shown, panels, strict=True):
        for (curve, _), rows in groups[key].groupby(["curve", "network"]):
            draw_share(panel, rows["tau"], rows, looks[curve])
        style.log_x_at(panel, sweep.loc[sweep["family"] == key[0], "tau"])
    style.legend(figure, looks.items())
    shades = " Colours run from dark to light in the order of size." if is_one_kind else ""
    return style.Captioned(
        figure,
        "The share of draws in which every edge is found and no other, with Wilson's 95 % "
        f"intervals.{shades} {labels.figure_note(sweep)}",
    )


def draw_share(panel: Axes, x: Any, rows: pd.DataFrame, look: style.Look) -> None:
    """Draw the share of exact recoveries in these rows of the summary. A failed fit is a miss."""
    low, high = wilson(rows["exact"].to_numpy(), rows["draws"].to_numpy())
    has_interval = (rows["draws"] >= FEWEST_FOR_INTERVAL).to_numpy()
    ends = (np.asarray(values)[has_interval] for values in (x, low, high))
    panel.vlines(*ends, color=look["color"], alpha=0.4, lw=0.5)
    panel.plot(x, rows["exact"] / rows["draws"], **look)
    panel.set_ylim(-0.05, 1.05)


def wilson(successes: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends of Wilson's 95 % intervals. All arrays have the shape (points,)."""
    centre = successes + Z_95**2 / 2
    half = Z_95 * np.sqrt(successes * (trials - successes) / trials + Z_95**2 / 4)
    return (centre - half) / (trials + Z_95**2), (centre + half) / (trials + Z_95**2)
