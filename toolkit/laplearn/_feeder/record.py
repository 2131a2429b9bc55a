"""A utility's record of its meters, and where the data contradict it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import Mask
from laplearn._diagnostics import listed
from laplearn._feeder.clusters import overlaps
from laplearn._io.read.edge_list import end_columns
from laplearn._io.read.layout import bare, node_name
from laplearn._io.read.quantities import PHASE
from laplearn._io.read.sheets import open_sheet

SUSPECT_COLUMNS = ["meter", "problem", "recorded", "found", "certainty"]
_ID = r"([ _-]?(id|name|no|number))?"
_COLUMNS = {
    "meter": rf"(meter|serial|mpan|customer|home|load|node|name|id){_ID}",
    "phase": r"phases?|ph|group|label",
    "bus": rf"(bus|junction|connection|pole|pillar){_ID}",
    "transformer": rf"(transformer|trafo|tx|substation){_ID}",
    "district": rf"(district|area|region){_ID}",
}


@dataclass
class Record:
    phases: dict[str, str] = field(default_factory=dict)
    transformers: dict[str, str] = field(default_factory=dict)
    lines: nx.DiGraph = field(default_factory=nx.DiGraph)
    """Meters are nodes in it, as far as their bus is known."""
    districts: dict[str, str] = field(default_factory=dict)


def read_record(paths: Sequence[Path], meters: Sequence[str] | None) -> Record:
    """Each file lists lines, meters or both; the columns are found by their names."""
    record, known = Record(), set(meters or ())
    for path in paths:
        rows = [row for row in open_sheet(path).rows() if not row.cells[0].startswith("#")]
        for index, header in enumerate(rows[:30]):  # noqa: B007
            source, target, _ = end_columns(header)
            columns = {
                role: j
                for role, pattern in _COLUMNS.items()
                for j, cell in reversed(list(enumerate(header.cells)))
                if re.fullmatch(pattern, bare(cell), re.IGNORECASE)
            }
            if None not in (source, target) or ("meter" in columns and len(columns) > 1):
                break
        else:
            index, source, target, columns = -1, None, None, {"meter": 0, "phase": 1}
            if not rows or len(rows[-1].cells) != 2:
                raise InputError(
                    f"{path} needs the columns source and target, or meter and one of phase, bus "
                    "and transformer"
                )
        if source is not None and target is not None:
            columns |= {"source": source, "target": target}
        for _, cells in rows[index + 1 :]:
            row = {
                role: node_name(cells[j])
                for role, j in columns.items()
                if j < len(cells) and cells[j]
            }
            ends = [row[end] for end in ("source", "target") if end in row]
            if len(ends) == 2:
                record.lines.add_edge(*ends)
            meter = row.get("meter") or next((end for end in ends[::-1] if end in known), "")
            bus = row.get("bus") or (ends[-1] if ends and meter not in ends else "")
            if meter and bus and bus != meter:
                record.lines.add_edge(bus, meter)
            if meter and "phase" in row:
                record.phases[meter] = (
                    found[1].upper() if (found := PHASE.fullmatch(row["phase"])) else row["phase"]
                )
            for role, labels in (
                ("transformer", record.transformers),
                ("district", record.districts),
            ):
                if meter and role in row:
                    labels[meter] = row[role]
    if meters and not known & {*record.phases, *record.transformers, *record.lines}:
        raise InputError(f"{listed(paths)} names none of the meters ({listed(meters)})")
    return record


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
