"""True networks beside the recovered ones."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from lapcore.lowlevel import Array, Mask
from laplearn.lowlevel.networks import place
from laplearn_study.fit.metrics import edges, recovery
from laplearn_study.report.figures import style
from laplearn_study.report.labels import Labels, taus_note
from laplearn_study.simulate.truth import Truth

KINDS: dict[str, dict[str, Any]] = {
    "True edge": {"color": style.GREY, "linestyle": "-", "linewidth": 0.7},
    "Missed": {"color": style.BLUE, "linestyle": ":", "linewidth": 1.3},
    "Spurious": {"color": style.VERMILION, "linestyle": "-", "linewidth": 1.1},
}


@dataclass(frozen=True)
class Estimate:
    laplacian: Array
    """NaN throughout if the fit failed."""
    threshold: float


def draw(
    truths: Mapping[str, Truth],
    estimates: Mapping[tuple[str, str], Estimate],
    labels: Labels,
    taus: Sequence[float],
) -> Figure:
    count = len(labels.networks)
    figure, grid = style.panels(count, 1 + len(labels.methods), 0.6 + 1.15 * count)
    for (network, name), row in zip(labels.networks.items(), grid, strict=True):
        truth = truths[network]
        positions, real = _layout(truth), edges(truth.laplacian)
        _panel(row[0], name, positions, real, real)
        for (method, label), axes in zip(labels.methods.items(), row[1:], strict=True):
            estimate = estimates[network, method]
            score = recovery(estimate.laplacian, truth.laplacian, estimate.threshold)["f_score"]
            outcome = "failed" if np.isnan(estimate.laplacian).any() else f"F = {score:.2f}"
            found = edges(estimate.laplacian, estimate.threshold)
            _panel(axes, f"{label}, {outcome}", positions, real, found)
    style.legend(figure, KINDS.items())
    note = f"1 draw, {taus_note(taus)}, each method at its best λ."
    style.footnote(figure, f"Left: the true network. {note}")
    return figure


def _layout(truth: Truth) -> Array:
    if truth.positions:
        return np.array([truth.positions[node] for node in truth.nodes])
    return place(nx.from_numpy_array(edges(truth.laplacian)))


def _panel(axes: Axes, title: str, positions: Array, real: Mask, found: Mask) -> None:
    for mask, look in zip(
        (real & found, real & ~found, found & ~real), KINDS.values(), strict=True
    ):
        axes.add_collection(LineCollection(list(positions[np.argwhere(mask)]), **look))
    axes.scatter(
        positions[:, 0],
        positions[:, 1],
        s=min(3, 90 / len(positions)),
        color="black",
        linewidths=0,
        zorder=3,
    )
    axes.set_title(textwrap.fill(title, 24), fontsize=6)
    axes.set_axis_off()
