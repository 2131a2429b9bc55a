"""Lay out networks and feeders."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from laplearn._analyses.compare import DISAGREEMENTS, Comparison
from laplearn._diagnostics import FIRM
from laplearn._networks.layout import place
from laplearn._report.page import Drawing, Mark, Stroke, shown

WIDTH, TALLEST, MARGIN = 900, 620, 50
MOST_LABELS = 300
ROW, TREE_WIDTH, LABEL_WIDTH = 14, 230, 100
DOUBTFUL = f"Support under {FIRM}"
LETTER, LINE_HEIGHT, LONGEST_LABEL = 7, 14, 24
"""A label's pixels for each letter and its height, and the letters at which the page cuts it."""


def _figures(title: str, values: Mapping[str, Any]) -> str:
    """Return a line of text with the values that are known."""
    known = (
        f"{key.replace('_', ' ')} {text}" for key, value in values.items() if (text := shown(value))
    )
    return f"{title}: {', '.join(known)}".removesuffix(": ")


def network(graph: nx.Graph, summary: Mapping[str, Any], comparison: Comparison | None) -> Drawing:
    """Return the drawing of what `fit` found."""
    drawn, references = graph.copy(), summary["reference"]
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
    strokes, disputed = [], dict[Any, str]()
    for source, target, line in graph.edges(data=True):
        figures, kind = {k: v for k, v in line.items() if k != "kind"}, line.get("kind", "found")
        if kind not in ("found", "reference"):
            disputed |= dict.fromkeys((source, target), kind)
        style = "found doubtful" if kind == "found" and line.get("support", 1) < FIRM else kind
        width = 1 + 3 * math.sqrt(abs(line["weight"]) / heaviest) if "weight" in line else 2.5
        path = "M{} {}L{} {}".format(*at[source], *at[target])
        strokes.append(Stroke(path, style, _figures(f"{source} – {target}", figures), width))
    labelled, marks = _uncrowded(at, disputed), []
    for node, kind in graph.nodes(data="kind"):
        own = (
            _figures(f"to {other}", {k: v for k, v in line.items() if k != "kind"})
            for other, line in graph[node].items()
        )
        label = "shown" if node in labelled else "crowded"
        marks.append(
            Mark(
                str(node),
                at[node][0],
                at[node][1],
                kind or disputed.get(node, ""),
                "\n".join([str(node), *own]),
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

    def clash(one: Any, other: Any) -> bool:
        left, right = sorted((one, other), key=lambda node: at[node][0])
        return abs(at[one][1] - at[other][1]) < LINE_HEIGHT and at[right][0] - at[left][
            0
        ] < LETTER * (min(len(str(left)), LONGEST_LABEL) + 1)

    for node in dict.fromkeys([*first, *at]):
        if len(chosen) < MOST_LABELS and not any(clash(node, other) for other in chosen):
            chosen.add(node)
    return chosen


def feeder(
    graph: nx.DiGraph, meters: pd.DataFrame, suspects: pd.DataFrame, title: str = "The feeder"
) -> Drawing:
    """Draw each group as a tree that grows to the right, by resistance from the source."""
    roots = sorted(
        (node for node in graph if not graph.in_degree[node]), key=lambda n: graph.nodes[n]["group"]
    )
    figures = meters.set_index("meter").to_dict("index")
    problems = {
        row.meter: f"\nTo check: {row.problem} {shown(row.recorded)}"
        for row in suspects.itertuples()
    }
    columns = max(
        min(len(roots), 3),
        3 * round(math.sqrt(len(meters) * ROW / (TREE_WIDTH + LABEL_WIDTH) * 1.4) / 3),
    )
    phases = sorted(set(meters["phase"]) - {""})
    texts: list[tuple[float, float, str]] = []
    marks, strokes, legend, tops = [], [], {}, [0.0] * columns
    for index, root in enumerate(roots):
        column, group = int(np.argmin(tops)), graph.nodes[root]["group"]
        depth, order = (
            {root: 0.0},
            list(
                nx.dfs_edges(
                    graph, root, sort_neighbors=lambda nodes: sorted(nodes, key=graph.out_degree)
                )
            ),
        )
        for above, node in order:
            depth[node] = depth[above] + graph[above][node].get("resistance", 0)
        leaves = [node for _, node in order if not graph.out_degree[node]]
        phase = figures[leaves[0]]["phase"]
        colour = f"phase{(phases.index(phase) if phase else len(phases) + index) % 3}"
        if phase or len(roots) <= 3:
            legend[colour] = f"Phase {phase}" if phase else group
        left, scale = (
            15 + column * (TREE_WIDTH + LABEL_WIDTH),
            TREE_WIDTH / (max(depth.values()) or 1),
        )
        x = {node: round(left + value * scale, 1) for node, value in depth.items()}
        y = {node: tops[column] + 40 + k * ROW for k, node in enumerate(leaves)}
        for above, _ in reversed(order):
            placed = [y[child] for child in graph[above] if child in y]
            y[above] = (min(placed) + max(placed)) / 2
        texts.append((left, tops[column] + 20, f"{group}: {len(leaves)} meters"))
        tops[column] += 45 + len(leaves) * ROW
        marks.append(
            Mark(root, x[root], y[root], f"{colour} source", f"{group}: the transformer", "")
        )
        for above, node in order:
            line = {key: value for key, value in graph[above][node].items() if key != "group"}
            style = colour + " doubtful" * (line["support"] < FIRM and node not in figures)
            strokes.append(
                Stroke(
                    f"M{x[above]} {y[above]}V{y[node]}H{x[node]}",
                    style,
                    _figures(f"{above} to {node}", line),
                )
            )
            if node in figures:
                style = (
                    colour
                    + " doubtful" * (figures[node]["confidence"] < FIRM)
                    + " suspect" * (node in problems)
                )
                marks.append(
                    Mark(
                        str(node),
                        x[node],
                        y[node],
                        style,
                        _figures(str(node), figures[node]) + problems.get(node, ""),
                    )
                )
            else:
                marks.append(
                    Mark(node, x[node], y[node], f"{style} junction", _figures(node, line), "")
                )
    caption = (
        "Each tree starts at the transformer, on the left, and has its own scale of resistance. A "
        "hollow meter may belong to another group; one with a black ring is to be checked."
    )
    size = max(columns, 3) * (TREE_WIDTH + LABEL_WIDTH) + 15, max(*tops, 200)
    return Drawing(
        "network" if title == "The feeder" else title.lower(),
        title,
        size,
        marks,
        strokes,
        legend | {"found doubtful": DOUBTFUL},
        caption,
        texts,
    )
