"""Where the data contradict a utility's record."""

from collections.abc import Iterator

import networkx as nx
import numpy as np
import pandas as pd

from lapcore.lowlevel import Mask
from laplearn._diagnostics import listed
from laplearn._feeder.clusters import overlaps
from laplearn._io.record import Record

SUSPECT_COLUMNS = ["meter", "problem", "recorded", "found", "certainty"]


def suspects(meters: pd.DataFrame, edges: pd.DataFrame, record: Record) -> pd.DataFrame:
    """List the meters that are probably misrecorded, the most certain first."""
    rows, wrong = [], set[object]()
    for problem, recorded in ("transformer", record.transformers), ("phase", record.phases):
        own = meters.assign(recorded=meters["meter"].astype(str).map(recorded)).dropna(
            subset="recorded"
        )
        own = own[own[problem] != ""]
        # A group is named by its members' records, so the name is as sure as they are agreed.
        agree = (own["recorded"] == own[problem]).groupby(own["group"]).transform("sum")
        votes = own.groupby(["group", "recorded"])["meter"].transform("size")
        own["certainty"] = own["confidence"] * (1 - 0.5 ** (1 + (agree - votes).clip(0)))
        for meter in own[
            (own["recorded"] != own[problem]) & ~own["meter"].isin(wrong)
        ].itertuples():
            rows.append(
                [meter.meter, problem, meter.recorded, getattr(meter, problem), meter.certainty]
            )
            wrong.add(meter.meter)
    if record.lines.number_of_edges():
        for _, group in meters[meters["group"] != ""].groupby("group"):
            names = [name for name in group["meter"] if name in record.lines]
            rows += [row for row in _misplaced(names, edges, record.lines) if row[0] not in wrong]
    table = pd.DataFrame(rows, columns=SUSPECT_COLUMNS).astype({"certainty": float}).round(3)
    return table.sort_values("certainty", ascending=False, kind="stable", ignore_index=True)


def _sets_below(tree: nx.DiGraph, names: list[str]) -> tuple[list[str], Mask]:
    """Return the nodes above the meters, and which meters lie below each."""
    above = [{name, *nx.ancestors(tree, name)} for name in names]
    nodes = sorted(set().union(*above))
    return nodes, np.array([[node in own for node in nodes] for own in above])


def _misplaced(names: list[str], edges: pd.DataFrame, lines: nx.DiGraph) -> Iterator[list[object]]:
    """Take out, one at a time, the meter that most sets a found junction against a recorded one."""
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
        certainty = alone * min(blame[meter], 1) * (1 - 0.6 * blame[rival] / blame[meter])
        left[meter], name = False, names[meter]
        if certainty >= 0.3:
            sizes = np.where(ours[meter] & ours[left].any(axis=0), ours.sum(axis=0), np.inf)
            near = listed((names[k] for k in np.flatnonzero(ours[:, sizes.argmin()] & left)), 3)
            yield [name, "branch", next(iter(recorded.pred[name]), ""), f"beside {near}", certainty]
