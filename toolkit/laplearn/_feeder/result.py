"""A feeder's tables."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from lapcore.lowlevel import Indices
from laplearn._feeder import opendss
from laplearn._feeder.groups import Groups
from laplearn._feeder.sets import parents
from laplearn._feeder.sites import Site
from laplearn._feeder.trees import Tree

EDGE_COLUMNS = ["source", "target", "resistance", "support", "reactance", "group"]
CABLE_FIGURES = [
    f"{part}{kind}{error}"
    for part in ("", "phase_", "return_")
    for kind in ("resistance", "reactance")
    for error in ("", "_error")
]
CABLE_COLUMNS = ["source", "target", "support", "transformer", "phases", *CABLE_FIGURES]


class FeederTables(NamedTuple):
    meters: pd.DataFrame
    edges: pd.DataFrame
    cables: pd.DataFrame


def free_prefix(meters: Sequence[Any]) -> str:
    """Return what junctions' names begin with, and no meter's does."""
    prefix = "~"
    while any(str(name).startswith(prefix) for name in meters):
        prefix += "~"
    return prefix


def site_names(groups: Groups) -> list[str]:
    """Return what each transformer is called: as on record, or else by a number."""
    recorded = [groups.transformers[own[0]] for own in groups.by_site]
    counts = Counter(recorded)
    return [
        name if name and counts[name] == 1 else f"{name} S{k}".strip()
        for k, name in enumerate(recorded, 1)
    ]


def _lines(tree: Tree, meters: list[Any], stem: str) -> tuple[Indices, list[Any], list[Any]]:
    """Return the lines' order from the source down, and their two ends in that order."""
    above, size = parents(tree.below), len(meters)
    order = np.lexsort((tree.below.argmax(axis=0), -tree.below.sum(axis=0)))
    names = dict(enumerate(meters)) | {-1: f"{stem} source"}
    names |= {line: f"{stem} J{k}" for k, line in enumerate(order[order >= size].tolist(), 1)}
    return order, [names[k] for k in above[order]], [names[k] for k in order]


def tables(
    names: list[Any], live: Indices, groups: Groups, sites: list[Site], volts_per_reading: float
) -> FeederTables:
    """Return meters.csv, edges.csv and cables.csv. ``live`` are the columns that were placed."""
    prefix, called = free_prefix(names), groups.names
    trees = {
        g: tree for site in sites for g, tree in zip(site.groups, site.trees.by_phase, strict=True)
    }
    junctions, depths, errors = (
        np.full(len(live), "", object),
        np.zeros(len(live)),
        np.zeros(len(live)),
    )
    edges: list[tuple[Any, ...]] = []
    for group, members in enumerate(groups.members):
        tree, own = trees[group], [names[k] for k in live[members]]
        order, sources, targets = _lines(tree, own, prefix + called[group])
        figures = (
            one[order]
            for one in (tree.figure("resistance"), tree.support, tree.figure("reactance"))
        )
        edges += zip(sources, targets, *figures, [called[group]] * len(order), strict=True)
        junctions[members] = np.array(sources, object)[np.argsort(order)[: len(members)]]
        depths[members] = np.where(tree.below, tree.figure("resistance"), 0).sum(axis=1)

    cables: list[tuple[Any, ...]] = []
    model_names = np.full(len(live), "", object)
    for site, name in zip(sites, site_names(groups), strict=True):
        errors[site.meters] = site.errors * volts_per_reading
        if (whole := site.trees.cables) is None:
            continue
        order, sources, targets = _lines(
            whole, [names[k] for k in live[site.meters]], f"{prefix}{name} cable"
        )
        labels = np.array([groups.phases[k] or called[k] for k in groups.labels[site.meters]])
        phases = [" ".join(np.unique(labels[marks])) for marks in whole.below.T[order]]
        figures = (whole.figure(column)[order] for column in CABLE_FIGURES)
        cables += zip(
            sources,
            targets,
            whole.support[order],
            [name] * len(order),
            phases,
            *figures,
            strict=True,
        )
        if whole.from_power and np.isfinite(volts_per_reading):
            model_names[site.meters] = [opendss.load_name(k, names[k]) for k in live[site.meters]]

    columns = {
        "group": np.array(called)[groups.labels],
        "confidence": groups.confidence.round(3),
        "phase": np.array(groups.phases)[groups.labels],
        "transformer": np.array(groups.transformers)[groups.labels],
        "junction": junctions,
        "resistance_to_source": depths,
        "model_error": errors.round(4),
        "model_name": model_names,
    }
    meters = pd.DataFrame(columns, live).reindex(range(len(names)))
    meters = meters.fillna(
        dict.fromkeys(["group", "phase", "transformer", "junction", "model_name"], "")
    )
    meters.insert(0, "meter", names)
    return FeederTables(
        meters,
        pd.DataFrame(edges, columns=EDGE_COLUMNS),
        pd.DataFrame(cables, columns=CABLE_COLUMNS),
    )


def as_graph(meters: pd.DataFrame, edges: pd.DataFrame) -> nx.DiGraph:
    """Return the trees, directed away from the source, with the tables' figures attached."""
    graph, owner = nx.DiGraph(), "group" if "group" in edges else "transformer"
    for line in edges.to_dict("records"):
        source, target = line.pop("source"), line.pop("target")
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
