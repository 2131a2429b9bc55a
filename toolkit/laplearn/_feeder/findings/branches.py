"""The meters that sit on another branch than a record of cables says.

A tree is the family of the sets of meters below its junctions. Two trees disagree where a set of
one crosses a set of the other, which leaves three parts. Each crossing blames the meters of a part
of n by support / n³. The meter with most blame is taken out, until no sets cross.
"""

from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from lapcore.lowlevel import Array, Mask
from laplearn._diagnostics import listed
from laplearn._feeder.cables.tree import crossing
from laplearn._feeder.findings.feeder_tables import FeederTables

FEWEST_METERS = 4
"""The fewest meters that two trees must share, for them to be compared."""
LEAST_CERTAINTY = 0.3
"""The probability of a wrong record from which a meter is listed."""
RIVAL_DISCOUNT = 0.6
"""What a meter's certainty loses if another is just as much to blame."""
ONE_PHASE_SHARE = 0.75
"""A record has a tree for each phase if this share of the meters has its tree's commonest phase.
A tree of cables gives about a third."""


class Misplaced(NamedTuple):
    meter: str
    recorded: str
    """The node above it on record."""
    found: str
    certainty: float


def on_other_branches(tables: FeederTables, lines: nx.DiGraph) -> Iterator[Misplaced]:
    """Yield the meters that sit elsewhere than on record: by the cables, or else by phase."""
    meters = tables.meters[tables.meters["group"] != ""]
    parts = nx.weakly_connected_components(lines)
    recorded_tree = {node: number for number, nodes in enumerate(parts) for node in nodes}
    trees = []
    is_left = np.ones(len(meters), bool)
    for _, cables in tables.cables.groupby("transformer"):
        is_on_it = meters["meter"].isin(cables["target"]).to_numpy()
        if not _is_recorded_by_phase(meters[is_on_it], recorded_tree):
            trees.append(cables)
            is_left &= ~is_on_it
    by_phase = tables.edges[tables.edges["group"].isin(meters["group"][is_left])]
    trees += [edges for _, edges in by_phase.groupby("group")]

    on_record = [name for name in meters["meter"] if name in lines]
    for tree in trees:
        targets = set(tree["target"])
        names = [name for name in on_record if name in targets]
        if len(names) >= FEWEST_METERS:
            yield from _misplaced(names, tree, _rooted(lines, names))


def _is_recorded_by_phase(meters: pd.DataFrame, recorded_tree: dict[str, int]) -> bool:
    """Return whether the record has a tree for each of these meters' phases, as edges.csv has."""
    counts = pd.crosstab(meters["meter"].map(recorded_tree), meters["group"]).to_numpy()
    return len(counts) > 1 and counts.max(axis=1).sum() >= ONE_PHASE_SHARE * counts.sum()


def _rooted(lines: nx.DiGraph, meters: list[str]) -> nx.DiGraph:
    """Return the recorded lines, all directed away from the roots that feed the most."""
    undirected = lines.to_undirected(as_view=True)
    roots = [node for node in lines if not lines.in_degree[node] and node not in meters]
    roots.sort(key=lambda node: -len(nx.descendants(lines, node)))
    rooted = nx.DiGraph()
    for root in roots or [min(lines)]:
        if root not in rooted:
            rooted.update(nx.bfs_tree(undirected, root))
    return rooted


def _sets_below(tree: nx.DiGraph, names: list[str]) -> tuple[list[str], Mask]:
    """Return the nodes above the meters, and which meters lie below each (meters, nodes)."""
    paths = [{name, *nx.ancestors(tree, name)} for name in names]
    nodes = sorted(set().union(*paths))
    return nodes, np.array([[node in path for node in nodes] for path in paths])


def _misplaced(names: list[str], edges: pd.DataFrame, recorded: nx.DiGraph) -> Iterator[Misplaced]:
    """Yield, one at a time, the meter that most sets a found junction against a recorded one."""
    names = [name for name in names if name in recorded]
    if len(names) < FEWEST_METERS:
        return
    nodes, ours = _sets_below(nx.from_pandas_edgelist(edges, create_using=nx.DiGraph), names)
    theirs = np.unique(_sets_below(recorded, names)[1], axis=1)
    support_of = dict(zip(edges["target"], edges["support"], strict=True))
    support = np.array([support_of.get(node, 0) for node in nodes])
    is_left = np.ones(len(names), bool)
    while crossing(ours[is_left], theirs[is_left]).any():
        meter, certainty = _most_to_blame(
            ours & is_left[:, None], theirs & is_left[:, None], support
        )
        is_left[meter] = False
        if certainty >= LEAST_CERTAINTY:
            sizes = np.where(ours[meter] & ours[is_left].any(axis=0), ours.sum(axis=0), np.inf)
            nearest = np.flatnonzero(ours[:, sizes.argmin()] & is_left)
            beside = listed((names[other] for other in nearest), 3)
            above = next(iter(recorded.pred[names[meter]]), "")
            yield Misplaced(names[meter], above, f"beside {beside}", certainty)


def _most_to_blame(ours: Mask, theirs: Mask, support: Array) -> tuple[int, float]:
    """Return the meter that best explains why sets cross, and the certainty that it is misplaced.

    Two sets that cross fall into three parts, and either part could be wrong. The smallest is the
    likeliest. The sets have the shape (meters, nodes), and ``support`` (nodes,) is that of ours.
    """
    our_nodes, their_nodes = np.nonzero(crossing(ours, theirs))
    found = ours[:, our_nodes]
    recorded = theirs[:, their_nodes]
    parts = np.array([found & recorded, found & ~recorded, recorded & ~found])
    blame = (parts / parts.sum(axis=1, keepdims=True) ** 3).max(axis=0) @ support[our_nodes]
    meter, rival = blame.argsort()[::-1][:2]
    witnesses = np.unique(our_nodes[parts[:, meter].any(axis=0)])
    any_is_real = 1 - np.prod(1 - support[witnesses])
    # Two junctions that differ by one swap blame several meters alike.
    stands_out = 1 - RIVAL_DISCOUNT * blame[rival] / blame[meter]
    return meter, any_is_real * min(blame[meter], 1) * stands_out
