"""Lay out networks."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from laplearn._analyses.compare import DISAGREEMENTS, Comparison
from laplearn._firm import FIRM
from laplearn._networks.positions import place
from laplearn._report.page import Drawing, Mark, Stroke, shown

WIDTH = 900
"""Of a drawing, in pixels."""
TALLEST = 620
"""The most pixels of its height."""
MARGIN = 50
"""Pixels, on each side."""
MOST_LABELS = 300
"""The most labels that show before zooming in."""
DOUBTFUL = f"Support under {FIRM}"
LETTER = 7
"""The pixels of a label's letter."""
LINE_HEIGHT = 14
"""The height of a label, in pixels."""
LONGEST_LABEL = 24
"""The letters at which the page cuts a label."""


def figures_in_words(title: str, values: Mapping[str, Any]) -> str:
    """Return a line of text with the values that are known."""
    known = (
        f"{key.replace('_', ' ')} {text}" for key, value in values.items() if (text := shown(value))
    )
    return f"{title}: {', '.join(known)}".removesuffix(": ")


def network(graph: nx.Graph, summary: Mapping[str, Any], comparison: Comparison | None) -> Drawing:
    """Return the drawing of what `fit` found."""
    drawn = graph.copy()
    references = summary["reference"]
    ties = [
        (references[0], line["node"])
        for line in summary["reference_lines"] or ()
        if len(references) == 1
    ]
    drawn.add_edges_from([tie for tie in ties if not graph.has_edge(*tie)], kind="reference")
    for kind in ("not_on_record", "not_in_data") if comparison else ():
        drawn.add_edges_from(getattr(comparison, kind), kind=kind)
    known = (
        comparison.positions
        if comparison and all(node in comparison.positions for node in drawn)
        else None
    )
    nx.set_node_attributes(drawn, dict.fromkeys(references, "source"), "kind")
    legend = {"reference": "Likely tie to the reference", **DISAGREEMENTS}
    return lines("network", "The network", drawn, legend, known)


def lines(
    key: str,
    title: str,
    graph: nx.Graph,
    legend: Mapping[str, str],
    positions: Mapping[Any, Any] | None = None,
    *,
    mapped: bool = True,
) -> Drawing:
    """Return the drawing of a graph. The ``kind`` of a line or a node is its style."""
    points = np.array([positions[node] for node in graph], float) if positions else place(graph)
    points = (points - points.min(axis=0)) * [1, -1]
    spans = np.ptp(points, axis=0)
    points *= 1 / max(spans[0] / (WIDTH - 2 * MARGIN), spans[1] / (TALLEST - 2 * MARGIN), 1e-300)
    height = np.ptp(points[:, 1]) + 2 * MARGIN
    points += [(WIDTH - np.ptp(points[:, 0])) / 2, height - MARGIN]
    at = dict(zip(graph, points.round(1).tolist(), strict=True))

    heaviest = (
        max((abs(weight) for *_, weight in graph.edges(data="weight", default=0)), default=0) or 1
    )
    strokes = []
    disputed = dict[Any, str]()
    for source, target, line in graph.edges(data=True):
        figures = {k: v for k, v in line.items() if k != "kind"}
        kind = line.get("kind", "found")
        if kind not in ("found", "reference"):
            disputed |= dict.fromkeys((source, target), kind)
        style = "found doubtful" if kind == "found" and line.get("support", 1) < FIRM else kind
        width = 1 + 3 * math.sqrt(abs(line["weight"]) / heaviest) if "weight" in line else 2.5
        path = "M{} {}L{} {}".format(*at[source], *at[target])
        strokes.append(
            Stroke(path, style, figures_in_words(f"{source} – {target}", figures), width)
        )
    labelled = _uncrowded(at, disputed)
    marks = []
    for node, kind in graph.nodes(data="kind"):
        of_lines = (
            figures_in_words(f"to {other}", {k: v for k, v in line.items() if k != "kind"})
            for other, line in graph[node].items()
        )
        label = "shown" if node in labelled else "crowded"
        marks.append(
            Mark(
                str(node),
                at[node][0],
                at[node][1],
                kind or disputed.get(node, ""),
                "\n".join([str(node), *of_lines]),
                label,
            )
        )
    styles = {stroke.style for stroke in strokes}
    legend = {"found": "Shown by the data", "found doubtful": DOUBTFUL, **legend}
    where = (
        "Nodes are at the record's coordinates."
        if positions and mapped
        else "Positions are not geographic."
    )
    used = {style: text for style, text in legend.items() if style in styles}
    return Drawing(
        key,
        title,
        (WIDTH, height),
        marks,
        strokes,
        used,
        f"Thicker lines have larger weights. {where}",
    )


def _uncrowded(at: Mapping[Any, list[float]], first: Iterable[Any]) -> set[Any]:
    """Return the nodes whose labels do not overlap. The others show when zoomed in."""
    chosen: set[Any] = set()

    def clash(node: Any, other: Any) -> bool:
        left, right = sorted((node, other), key=lambda end: at[end][0])
        label_width = LETTER * (min(len(str(left)), LONGEST_LABEL) + 1)
        in_one_line = abs(at[node][1] - at[other][1]) < LINE_HEIGHT
        return in_one_line and at[right][0] - at[left][0] < label_width

    for node in dict.fromkeys([*first, *at]):
        if len(chosen) < MOST_LABELS and not any(clash(node, other) for other in chosen):
            chosen.add(node)
    return chosen
