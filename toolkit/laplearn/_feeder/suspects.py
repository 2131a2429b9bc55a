"""Where the data contradict a utility's record."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from lapcore.lowlevel import Indices, Mask
from laplearn._diagnostics import listed
from laplearn._feeder.groups import Groups
from laplearn._feeder.result import FeederTables
from laplearn._feeder.sets import overlaps
from laplearn._firm import FIRM
from laplearn._ids import id_key
from laplearn._io.labels import conductors
from laplearn._io.record import Record

LEAST_CERTAINTY, LEAST_BRANCH_CERTAINTY = 0.5, 0.3
RIVAL_DISCOUNT = 0.6
"""What a meter's certainty loses if another is just as much to blame."""
ONE_PHASE_SHARE = 0.75
"""A record has a tree for each phase if this share of the meters has its tree's commonest phase.
A tree of cables gives about a third."""
SUSPECT_COLUMNS = ["meter", "problem", "recorded", "found", "certainty"]


def suspects(
    found: FeederTables,
    groups: Groups,
    live: Indices,
    record: Record,
    unchecked: Record | None = None,
) -> pd.DataFrame:
    """Return the meters that are probably misrecorded, the most certain first.

    ``unchecked`` is the record before checks in the field were laid over it.
    """
    meters, rows = found.meters.iloc[live], []
    names = meters["meter"].astype(str)
    wrong = np.zeros(len(meters), bool)
    for problem, labels, doubt in (
        ("transformer", record.transformers, groups.transformer_doubt),
        ("phase", record.phases, groups.phase_doubt),
    ):
        recorded, seen = names.map(labels).to_numpy(object), meters[problem].to_numpy(object)
        differs = pd.notna(recorded) & (recorded != seen) & (doubt > LEAST_CERTAINTY)
        differs &= (seen != "") | (problem == "transformer")
        # Where transformers name their phases alike, a meter on another one may have both wrong.
        suspected = np.flatnonzero(differs & (~wrong | (doubt >= FIRM)))
        for k in suspected[np.argsort(live[suspected])]:  # in the order of the file
            rows.append(
                [meters["meter"].iloc[k], problem, recorded[k], seen[k] or "another", doubt[k]]
            )
        wrong |= differs
    if unchecked:
        rows += _overruled(meters, groups, record, unchecked)
    if record.lines.number_of_edges():
        rows += _on_other_branches(found, meters, record.lines)
    table = pd.DataFrame(rows, columns=SUSPECT_COLUMNS).astype({"certainty": float}).round(3)
    return table.sort_values("certainty", ascending=False, kind="stable", ignore_index=True)


def _overruled(
    meters: pd.DataFrame, groups: Groups, checked: Record, unchecked: Record
) -> Iterator[list[object]]:
    """Yield the meters whose record is contradicted by a check in the field and by the readings."""
    meaning = conductors([*checked.phases.values(), *unchecked.phases.values()])
    for problem, new, old, doubt in (
        ("transformer", checked.transformers, unchecked.transformers, groups.transformer_doubt),
        ("phase", checked.phases, unchecked.phases, groups.phase_doubt),
    ):
        for meter, found, against_check in zip(
            meters["meter"], meters[problem], doubt, strict=True
        ):
            recorded = old.get(str(meter))
            if (
                recorded is None
                or new.get(str(meter)) != found
                or id_key(recorded) == id_key(found)
            ):
                continue
            if (
                problem == "transformer"
                or not meaning[found]
                or meaning[found] != meaning[recorded]
            ):
                yield [meter, problem, recorded, found, 1 - against_check]


def whole_transformers(
    meters: pd.DataFrame, suspected: pd.DataFrame, record: Record
) -> list[dict[str, Any]]:
    """Return the single-phase transformers that are on record with another phase."""
    own = suspected[suspected["problem"] == "phase"].merge(meters[["meter", "transformer"]])
    known = meters["transformer"][meters["meter"].astype(str).isin(record.phases)].value_counts()
    findings = [
        {
            "transformer": transformer,
            "recorded": recorded,
            "found": phase,
            "meters": list(rows["meter"]),
            "certainty": float(rows["certainty"].min()),
        }
        for (transformer, recorded, phase), rows in own.groupby(
            ["transformer", "recorded", "found"]
        )
        if transformer and 2 * len(rows) > known[transformer]
    ]
    return sorted(findings, key=lambda one: -one["certainty"])


def _on_other_branches(
    found: FeederTables, meters: pd.DataFrame, lines: nx.DiGraph
) -> Iterator[list[object]]:
    """Yield the meters that sit elsewhere than on record: by the cables, or else by phase."""
    placed = [name for name in found.meters["meter"][found.meters["group"] != ""] if name in lines]
    parts = nx.weakly_connected_components(lines)
    recorded_tree = {node: number for number, nodes in enumerate(parts) for node in nodes}
    trees, is_left = [], np.ones(len(meters), bool)
    for _, cables in found.cables.groupby("transformer"):
        is_own = meters["meter"].isin(cables["target"]).to_numpy()
        if not _is_recorded_by_phase(meters[is_own], recorded_tree):
            trees.append(cables)
            is_left &= ~is_own
    by_phase = found.edges[found.edges["group"].isin(meters["group"][is_left])]
    for tree in [*trees, *(edges for _, edges in by_phase.groupby("group"))]:
        targets = set(tree["target"])
        yield from _misplaced([name for name in placed if name in targets], tree, lines)


def _is_recorded_by_phase(meters: pd.DataFrame, recorded_tree: dict[str, int]) -> bool:
    """Return whether the record has a tree for each of these meters' phases, as edges.csv has."""
    counts = pd.crosstab(meters["meter"].map(recorded_tree), meters["group"]).to_numpy()
    return len(counts) > 1 and counts.max(axis=1).sum() >= ONE_PHASE_SHARE * counts.sum()


def _sets_below(tree: nx.DiGraph, names: list[str]) -> tuple[list[str], Mask]:
    """Return the nodes above the meters, and which meters lie below each."""
    above = [{name, *nx.ancestors(tree, name)} for name in names]
    nodes = sorted(set().union(*above))
    return nodes, np.array([[node in own for node in nodes] for own in above])


def _misplaced(names: list[str], edges: pd.DataFrame, lines: nx.DiGraph) -> Iterator[list[object]]:
    """Yield, one at a time, the meter that most sets a found junction against a recorded one."""
    if len(names) < 4:
        return
    found = nx.from_pandas_edgelist(edges, edge_attr="support", create_using=nx.DiGraph)
    plain = lines.to_undirected(as_view=True)
    roots = [node for node in lines if not lines.in_degree[node] and node not in names]
    recorded = nx.DiGraph()
    for root in sorted(roots, key=lambda node: -len(nx.descendants(lines, node))) or [min(lines)]:
        if root not in recorded:
            recorded.update(nx.bfs_tree(plain, root))
    if len(names := [name for name in names if name in recorded]) < 4:
        return
    nodes, ours = _sets_below(found, names)
    theirs = np.unique(_sets_below(recorded, names)[1], axis=1)
    support = np.array(
        [next(iter(found.pred[node].values()), {"support": 0})["support"] for node in nodes]
    )
    left = np.ones(len(names), bool)
    while (crossing := np.argwhere(overlaps(ours[left], theirs[left])[1])).size:
        a, b = ours[:, crossing[:, 0]] & left[:, None], theirs[:, crossing[:, 1]] & left[:, None]
        parts = np.array([a & b, a & ~b, b & ~a])
        weights = support[crossing[:, 0]]
        blame = (parts / parts.sum(axis=1, keepdims=True) ** 3).max(axis=0) @ weights
        meter, rival = blame.argsort()[:-3:-1]
        # Two junctions that differ by one swap blame several meters alike.
        alone = 1 - np.prod(
            1 - np.unique(np.c_[crossing[:, 0], weights][parts[:, meter].any(axis=0)], axis=0)[:, 1]
        )
        certainty = (
            alone * min(blame[meter], 1) * (1 - RIVAL_DISCOUNT * blame[rival] / blame[meter])
        )
        left[meter], name = False, names[meter]
        if certainty >= LEAST_BRANCH_CERTAINTY:
            sizes = np.where(ours[meter] & ours[left].any(axis=0), ours.sum(axis=0), np.inf)
            near = listed((names[k] for k in np.flatnonzero(ours[:, sizes.argmin()] & left)), 3)
            yield [name, "branch", next(iter(recorded.pred[name]), ""), f"beside {near}", certainty]
