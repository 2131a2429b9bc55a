"""Draw each transformer's street once, as a tree that grows to the right by resistance."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from laplearn._feeder.findings.feeder_tables import FeederTables, as_graph
from laplearn._feeder.settings import PHASES
from laplearn._firm import FIRM
from laplearn._report.drawings import DOUBTFUL, figures_in_words
from laplearn._report.page import Drawing, Mark, Stroke, shown

ROW = 14
"""The pixels of height that a meter takes."""
LABEL_WIDTH = 110
"""The pixels beside a tree, for the meters' names."""
PAGE_WIDTH = 990
"""Pixels."""
NARROWEST_TREE = 220
"""Pixels."""
HEADING = 45
"""The pixels above a tree."""
MARGIN = 60
"""The pixels left of the first tree, for the name of its first junction."""
ROOM_CLASSES = (5, 10, 20)
"""The kW between the colours of hosting capacity: one roof, a large one, and more."""
_CAPTION = (
    "Each tree starts at its transformer, on the left, and has its own scale of resistance. A "
    "hollow meter may belong to another group; one with a black ring is to be checked."
)


def unit_of(summary: Mapping[str, Any]) -> str:
    """Return the resistances' unit in short."""
    return {"ohm": "Ω", "relative": "relative"}.get(summary["resistance_unit"], "pu/W")


def with_unit(name: str, unit: str) -> str:
    """Return a column's name, with its unit if it has one."""
    if name == "model_error":
        return f"{name} (V)"
    return f"{name} ({unit})" if "resistance" in name or "reactance" in name else name


def as_drawn(meters: pd.DataFrame) -> pd.DataFrame:
    """Return meters.csv with the one junction that the picture shows for each meter."""
    on_cables = meters["cable_junction"]
    junctions = on_cables.where(on_cables != "", meters["junction"])
    return meters.assign(junction=junctions).drop(columns="cable_junction")


def lines_without_cables(tables: FeederTables) -> pd.DataFrame:
    """Return the rows of edges.csv whose transformers have no tree of cables."""
    uncabled = tables.meters["group"][tables.meters["cable_junction"] == ""]
    return tables.edges[tables.edges["group"].isin(uncabled)]


def drawing(
    tables: FeederTables,
    suspects: pd.DataFrame,
    unit: str,
    title: str = "The feeder",
    hosting: pd.DataFrame | None = None,
) -> Drawing:
    """Return the drawing of the cables. Where there are none, each phase gets its own tree."""
    meters = as_drawn(tables.meters)
    if hosting is not None:
        meters = meters.assign(hosting_kw=hosting["hosting_kw"])
    graph = nx.compose(
        as_graph(meters, tables.cables), as_graph(meters, lines_without_cables(tables))
    )
    roots = sorted(
        (node for node in graph if not graph.in_degree[node]), key=lambda n: graph.nodes[n]["group"]
    )
    square = round(math.sqrt(len(meters) * ROW / (NARROWEST_TREE + LABEL_WIDTH) * 1.4))
    columns = min(len(roots), max(3, square))
    canvas = _Canvas(
        graph, meters, suspects, unit, max(PAGE_WIDTH / columns - LABEL_WIDTH, NARROWEST_TREE)
    )
    tops = [0.0] * columns
    for root in roots:
        column = int(np.argmin(tops))
        tops[column] += canvas.add_tree(
            root, MARGIN + column * (canvas.width + LABEL_WIDTH), tops[column]
        )
    size = max(columns * (canvas.width + LABEL_WIDTH), PAGE_WIDTH) + MARGIN, max(*tops, 200)
    legend = canvas.legend | {"found": "Cable", "found doubtful": DOUBTFUL}
    key = "network" if title == "The feeder" else title.lower()
    return Drawing(
        key=key,
        title=title,
        size=size,
        marks=canvas.marks,
        strokes=canvas.strokes,
        legend=legend,
        caption=_CAPTION,
        texts=canvas.texts,
        solar_legend={} if hosting is None else _solar_legend(),
    )


def _solar_legend() -> dict[str, str]:
    """Return what each class of hosting capacity stands for, by its style."""
    words = [
        f"Under {ROOM_CLASSES[0]} kW",
        *(f"{low} to {high} kW" for low, high in pairwise(ROOM_CLASSES)),
        f"Over {ROOM_CLASSES[-1]} kW",
    ]
    return {f"room{place}": text for place, text in enumerate(words)}


def _room_style(kilowatts: float) -> str:
    """Return the style of a hosting capacity."""
    return "room-unknown" if np.isnan(kilowatts) else f"room{np.digitize(kilowatts, ROOM_CLASSES)}"


class _Canvas:
    def __init__(
        self,
        graph: nx.DiGraph,
        meters: pd.DataFrame,
        suspects: pd.DataFrame,
        unit: str,
        width: float,
    ) -> None:
        self.graph = graph
        self.unit = unit
        self.width = width
        self.meters = meters.set_index("meter").to_dict("index")
        self.problems = {
            row.meter: f"\nTo check: {row.problem} {shown(row.recorded)}"
            for row in suspects.itertuples()
        }
        self.phases = sorted(set(meters["phase"]) - {""})
        self.unnamed = sorted(set(meters["group"][meters["phase"] == ""]) - {""})
        self.marks: list[Mark] = []
        self.strokes: list[Stroke] = []
        self.texts: list[tuple[float, float, str]] = []
        self.legend = {f"phase{k % 3}": f"Phase {phase}" for k, phase in enumerate(self.phases[:3])}

    def _colour(self, meter: Any) -> str:
        """Return a meter's style. A group of unknown phase has none of the phases' colours."""
        row = self.meters[meter]
        if row["phase"]:
            return f"phase{self.phases.index(row['phase']) % 3}"
        style = f"group{self.unnamed.index(row['group']) % 3}"
        self.legend[style] = (
            f"{row['group']}, phase not known" if len(self.unnamed) <= PHASES else "Phase not known"
        )
        return style

    def _words(self, title: str, figures: Mapping[str, Any]) -> str:
        """Return a line of text with the figures that are known, and their units."""
        return figures_in_words(title, {with_unit(k, self.unit): v for k, v in figures.items()})

    def add_tree(self, root: Any, left: float, top: float) -> float:
        """Return the height of a tree, after drawing it with its corner here."""
        graph = self.graph
        lines = list(
            nx.dfs_edges(
                graph, root, sort_neighbors=lambda nodes: sorted(nodes, key=graph.out_degree)
            )
        )
        depth = {root: 0.0}
        for above, node in lines:
            depth[node] = depth[above] + graph[above][node].get("resistance", 0)
        deepest = max(depth.values())
        leaves = [node for _, node in lines if node in self.meters]
        x = {
            node: round(left + value * self.width / (deepest or 1), 1)
            for node, value in depth.items()
        }
        y = {node: top + HEADING - 5 + k * ROW for k, node in enumerate(leaves)}
        for above, _ in reversed(lines):
            placed = [y[child] for child in graph[above] if child in y]
            y[above] = (min(placed) + max(placed)) / 2

        name = graph.nodes[root]["group"]
        reach = f", to {deepest:.2g} Ω" if deepest and self.unit == "Ω" else ""
        self.texts.append((left, top + 20, f"{name}: {len(leaves)} meter(s){reach}"))
        self.marks.append(
            Mark(root, x[root], y[root], "cable source", f"{name}: the transformer", "")
        )
        for above, node in lines:
            self._add_line(above, node, x, y)
        return HEADING + len(leaves) * ROW

    def _add_line(
        self, above: Any, node: Any, x: Mapping[Any, float], y: Mapping[Any, float]
    ) -> None:
        line = {
            k: v
            for k, v in self.graph[above][node].items()
            if k in ("support", "phases", "resistance", "reactance")
        }
        words = self._words(f"{above} to {node}", line)
        path = f"M{x[above]} {y[above]}V{y[node]}H{x[node]}"
        if node not in self.meters:
            doubt = " doubtful" if line["support"] < FIRM else ""
            self.strokes.append(Stroke(path, f"found{doubt}", words, 2.5))
            self.marks.append(
                Mark(node, x[node], y[node], f"cable junction{doubt}", words, "before")
            )
            return
        meter = self.meters[node]
        colour = self._colour(node)
        if "hosting_kw" in meter:
            colour += f" {_room_style(meter['hosting_kw'])}"
        self.strokes.append(Stroke(path, colour, words, 1))
        style = colour
        if meter["confidence"] < FIRM:
            style += " doubtful"
        if node in self.problems:
            style += " suspect"
        words = self._words(str(node), meter) + self.problems.get(node, "")
        self.marks.append(Mark(str(node), x[node], y[node], style, words))
