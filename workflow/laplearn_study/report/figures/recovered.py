"""True networks beside the recovered ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from lapcore.lowlevel import Array, Mask
from laplearn.lowlevel.network_sources import place
from laplearn_study.fit.overlay import Overlay
from laplearn_study.fit.uncertainty import edges
from laplearn_study.report.captions import Labels, taus_note
from laplearn_study.report.figures import style
from laplearn_study.simulate.entries import Entries
from laplearn_study.simulate.truth import Truth

MOST_DRAWN = 5000
"""The nodes of a network whose edges can still be told apart, and laid out in time."""
KINDS: dict[str, dict[str, Any]] = {
    "True edge": {"color": style.GREY, "linestyle": "-", "linewidth": 0.7},
    "Missed": {"color": style.BLUE, "linestyle": ":", "linewidth": 1.3},
    "Spurious": {"color": style.VERMILION, "linestyle": "-", "linewidth": 0.7},
}


@dataclass(frozen=True)
class Estimate:
    entries: Entries | None
    """None if the fit failed."""
    threshold: float


def draw(
    truths: Mapping[str, Truth],
    estimates: Mapping[tuple[str, str], Estimate],
    labels: Labels,
    taus: Sequence[float],
) -> style.Captioned:
    count = len(labels.networks)
    figure, grid = style.panels(count, 1 + len(labels.methods), 0.1 + 1.15 * count)
    for (network, name), row in zip(labels.networks.items(), grid, strict=True):
        truth = truths[network]
        if len(truth.nodes) > MOST_DRAWN:
            row[0].set_title(style.wrapped(f"{name}: too large to draw", 21), fontsize=6)
            for axes in row:
                axes.set_axis_off()
            continue
        positions = _layout(truth)
        real = edges(truth.laplacian)
        _panel(row[0], name, positions, real, real)
        for (method, label), axes in zip(labels.methods.items(), row[1:], strict=True):
            estimate = estimates.get((network, method))
            found = np.zeros_like(real)
            outcome = "not run" if estimate is None else "failed"
            if estimate and estimate.entries:
                overlay = Overlay(estimate.entries, truth.entries, estimate.threshold)
                outcome = f"F = {overlay.f_score:.2f}"
                found = edges(estimate.entries.dense(), estimate.threshold)
            _panel(axes, f"{label}, {outcome}", positions, real, found)
    style.legend(figure, KINDS.items())
    thresholds = ", ".join(dict.fromkeys(f"{each.threshold:.3g}" for each in estimates.values()))
    return style.Captioned(
        figure,
        "Each true network (left) beside the edges recovered from the tuning draw. 1 draw, "
        f"{taus_note(taus)}, each method at its best λ. Threshold: {thresholds}.",
    )


def _layout(truth: Truth) -> Array:
    """Return the nodes' places, shape (p, 2)."""
    if not truth.positions:
        return place(nx.from_numpy_array(edges(truth.laplacian)))
    positions = np.array([truth.positions[node] for node in truth.nodes])
    if np.ptp(positions, axis=0).all():
        return positions
    # A straight line would leave the panel without height.
    angles = np.linspace(np.pi, 0, len(positions))
    return np.column_stack((np.cos(angles), np.sin(angles)))


def _bowed(ends: Array) -> Array:
    """Return arcs (edges, points, 2) between the ends (edges, 2, 2).

    A false edge mostly skips a node, so as a straight line it would lie along two true ones.
    """
    along = np.linspace(0, 1, 12)[:, None]
    start, span = ends[:, :1], ends[:, 1:] - ends[:, :1]
    sideways = span[..., ::-1] * [1, -1]
    return start + along * span + 0.9 * along * (1 - along) * sideways


def _panel(axes: Axes, title: str, positions: Array, real: Mask, found: Mask) -> None:
    """Draw the ``real`` and the ``found`` edges (p, p) between positions (p, 2)."""
    true, missed, spurious = (
        positions[np.argwhere(mask)] for mask in (real & found, real & ~found, found & ~real)
    )
    for lines, look in zip((true, missed, _bowed(spurious)), KINDS.values(), strict=True):
        axes.add_collection(LineCollection(list(lines), **look))
    axes.scatter(
        positions[:, 0],
        positions[:, 1],
        s=min(3, 90 / len(positions)),
        color="black",
        linewidths=0,
        zorder=3,
    )
    axes.set_title(style.wrapped(title, 21), fontsize=6)
    axes.set_axis_off()
