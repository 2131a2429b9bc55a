"""A feeder's tables."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from lapcore.lowlevel import Indices
from laplearn._feeder.cables.tree import Tree
from laplearn._feeder.findings.learned import LearnedFeeder
from laplearn._feeder.findings.opendss import load_names

EDGE_COLUMNS = ["source", "target", "resistance", "support", "reactance", "group"]
CABLE_FIGURES = [
    f"{part}{kind}{error}"
    for part in ("", "phase_", "return_")
    for kind in ("resistance", "reactance")
    for error in ("", "_error")
]
CABLE_COLUMNS = ["source", "target", "support", "transformer", "phases", *CABLE_FIGURES]
TEXT_COLUMNS = ["group", "phase", "transformer", "junction", "model_name", "cable_junction"]
"""Of meters.csv. They are empty for a meter that was not placed."""


class FeederTables(NamedTuple):
    meters: pd.DataFrame
    edges: pd.DataFrame
    cables: pd.DataFrame


class _Ends(NamedTuple):
    """The names at both ends of a tree's lines."""

    sources: list[Any]
    targets: list[Any]
    order: Indices
    """The lines from the source down, shape (lines,)."""


def write_tables(learned: LearnedFeeder) -> FeederTables:
    """Return meters.csv, edges.csv and cables.csv."""
    prefix = _free_prefix(learned.readings.all_names)
    edges = pd.DataFrame(list(_edge_rows(learned, prefix)), columns=EDGE_COLUMNS)
    cables = pd.DataFrame(list(_cable_rows(learned, prefix)), columns=CABLE_COLUMNS)
    return FeederTables(_meters(learned, edges, cables), edges, cables)


def _free_prefix(meters: Sequence[Any]) -> str:
    """Return what junctions' names begin with, and no meter's does."""
    prefix = "~"
    while any(str(name).startswith(prefix) for name in meters):
        prefix += "~"
    return prefix


def _ends(tree: Tree, meters: list[Any], stem: str) -> _Ends:
    """Return the names of a tree's nodes. Junctions are numbered from the source down."""
    order = np.lexsort((tree.below.argmax(axis=0), -tree.sizes))
    names = dict(enumerate(meters)) | {-1: f"{stem} source"}
    for number, line in enumerate(order[order >= tree.n_meters].tolist(), 1):
        names[line] = f"{stem} J{number}"
    sources = [names[parent] for parent in tree.parents]
    return _Ends(sources, [names[line] for line in range(tree.n_lines)], order)


def _edge_rows(learned: LearnedFeeder, prefix: str) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of edges.csv."""
    trees = learned.group_trees.items()
    for members, (group, found) in zip(learned.groups.members, trees, strict=True):
        sources, targets, order = _ends(found.tree, learned.names_of(members), prefix + group)
        figures = found.figure("resistance"), found.support, found.figure("reactance")
        for line in order:
            yield sources[line], targets[line], *(values[line] for values in figures), group


def _cable_rows(learned: LearnedFeeder, prefix: str) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of cables.csv."""
    groups = learned.groups
    labels = np.array(
        [phase or name for phase, name in zip(groups.phases, groups.names, strict=True)]
    )
    for site in learned.sites:
        found = site.trees.cables
        if found is None:
            continue
        stem = f"{prefix}{site.name} cable"
        sources, targets, order = _ends(found.tree, learned.names_of(site.meters), stem)
        phase_of_meter = labels[groups.labels[site.meters]]
        figures = [found.figure(column) for column in CABLE_FIGURES]
        for line in order:
            phases = " ".join(np.unique(phase_of_meter[found.tree.below[:, line]]))
            head = sources[line], targets[line], found.support[line], site.name, phases
            yield *head, *(values[line] for values in figures)


def _meters(learned: LearnedFeeder, edges: pd.DataFrame, cables: pd.DataFrame) -> pd.DataFrame:
    """Return meters.csv, with a row for every meter that was given."""
    readings = learned.readings
    groups = learned.groups
    size = len(readings.live)
    depths = np.zeros(size)
    for members, found in zip(groups.members, learned.group_trees.values(), strict=True):
        depths[members] = np.where(found.tree.below, found.figure("resistance"), 0).sum(axis=1)
    errors = np.zeros(size)
    model_names = np.full(size, "", object)
    for site in learned.sites:
        errors[site.meters] = site.check.errors * readings.volts_per_reading
        if learned.has_model(site):
            model_names[site.meters] = load_names(learned, site)
    above = dict(zip(edges["target"], edges["source"], strict=True))
    on_cables = dict(zip(cables["target"], cables["source"], strict=True))
    names = learned.names_of(np.arange(size))
    transformers = np.array(groups.transformers)
    if not any(groups.transformers):
        transformers = np.array(groups.site_names)[groups.sites]

    columns = {
        "group": np.array(groups.names)[groups.labels],
        "confidence": groups.confidence.round(3),
        "phase": np.array(groups.phases)[groups.labels],
        "transformer": transformers[groups.labels],
        "junction": np.array([above[name] for name in names], object),
        "resistance_to_source": depths / readings.ratios**2,
        "model_error": errors.round(4),
        "model_name": model_names,
        "cable_junction": np.array([on_cables.get(name, "") for name in names], object),
    }
    meters = pd.DataFrame(columns, readings.live).reindex(range(len(readings.all_names)))
    meters = meters.fillna(dict.fromkeys(TEXT_COLUMNS, ""))
    meters.insert(0, "meter", readings.all_names)
    return meters


def junction_supports(meters: pd.DataFrame, lines: pd.DataFrame) -> pd.Series:
    """Return the support of each line that ends at a junction."""
    return lines["support"][~lines["target"].isin(meters["meter"])]


def as_graph(meters: pd.DataFrame, edges: pd.DataFrame) -> nx.DiGraph:
    """Return the trees, directed away from the source, with the tables' figures attached."""
    graph = nx.DiGraph()
    owner = "group" if "group" in edges else "transformer"
    for line in edges.to_dict("records"):
        source = line.pop("source")
        target = line.pop("target")
        if source not in graph:
            graph.add_node(source, kind="source", group=line[owner])
        graph.add_node(target, kind="junction", group=line[owner])
        graph.add_edge(
            source, target, **{key: value for key, value in line.items() if pd.notna(value)}
        )
    for meter in meters.itertuples():
        if meter.meter in graph:
            graph.add_node(
                meter.meter, kind="meter", group=meter.group, confidence=meter.confidence
            )
    return graph
