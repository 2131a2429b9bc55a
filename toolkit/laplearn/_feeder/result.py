"""A feeder's tables and warnings."""

from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from lapcore.lowlevel import Indices
from laplearn._diagnostics import FIRM, Note, as_records, judge, listed, note
from laplearn._feeder.groups import Groups
from laplearn._feeder.power import Currents
from laplearn._feeder.trees import Tree

EDGE_COLUMNS = ["source", "target", "resistance", "support", "reactance", "group"]
GOOD_METERS, FAIR_METERS = 0.9, 0.6
"""The share of the meters whose group must be firm, for each verdict."""
GOOD_JUNCTIONS = 0.7
MOST_AT_JUNCTIONS = 0.45
"""Customers have service lines. If more of the meters have none, they are not customers'."""
ROWS_PER_METER, ENOUGH_ROWS = 10, 200
"""With fewer rows, the feeder study misses most junctions."""
CAUTION = "Junctions a few metres apart may still be shown as one."
_UNITS = {
    "relative": "Without power, resistances are relative: multiply one by the voltage, and "
    "divide by "
    "the standard deviation of a typical home's change of power, to get about ohms.",
    "ohm": "Resistances are in ohms, out on the phase and back.",
}


def free_prefix(meters: Sequence[Any]) -> str:
    """Return what junctions' names begin with, and no meter's does."""
    prefix = "~"
    while any(str(name).startswith(prefix) for name in meters):
        prefix += "~"
    return prefix


def lines_of(tree: Tree, meters: list[Any], group: str, prefix: str) -> pd.DataFrame:
    """Return the lines from the source down."""
    above, size = tree.parents, len(meters)
    order = np.lexsort((tree.below.argmax(axis=0), -tree.below.sum(axis=0)))
    names = dict(enumerate(meters)) | {-1: f"{prefix}{group} source"}
    names |= {int(line): f"{prefix}{group} J{k}" for k, line in enumerate(order[order >= size], 1)}
    columns = [names[k] for k in above[order]], [names[k] for k in order]
    figures = tree.resistances[order], tree.support[order], tree.reactances[order]
    return pd.DataFrame(dict(zip(EDGE_COLUMNS, [*columns, *figures, group], strict=True)))


def tables(
    names: list[Any],
    live: Indices,
    groups: Groups,
    trees: dict[str, Tree],
    places: list[str],
    phases: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return meters.csv and edges.csv. ``live`` are the placed columns among ``names``."""
    prefix, lines, meters = free_prefix(names), [], []
    for members, (group, tree), place, phase in zip(
        groups.members, trees.items(), places, phases, strict=True
    ):
        own = [names[k] for k in live[members]]
        lines.append(table := lines_of(tree, own, group, prefix))
        figures = {
            "group": group,
            "confidence": groups.confidence[members].round(3),
            "phase": phase,
            "transformer": place,
            "junction": table.set_index("target")["source"].loc[own].to_numpy(),
            "resistance_to_source": np.where(tree.below, tree.resistances, 0).sum(axis=1),
        }
        meters.append(pd.DataFrame(figures, live[members]))
    table = pd.concat(meters).reindex(range(len(names)))
    table = table.fillna(dict.fromkeys(["group", "phase", "transformer", "junction"], ""))
    table.insert(0, "meter", names)
    return table, pd.concat(lines, ignore_index=True)


def as_graph(meters: pd.DataFrame, edges: pd.DataFrame) -> nx.DiGraph:
    """Return the trees, directed away from the source, with the tables' figures attached."""
    graph = nx.DiGraph()
    for line in edges.to_dict("records"):
        source, target = line.pop("source"), line.pop("target")
        if source not in graph:
            graph.add_node(source, kind="source", group=line["group"])
        graph.add_node(target, kind="junction", group=line["group"])
        graph.add_edge(
            source, target, **{key: value for key, value in line.items() if pd.notna(value)}
        )
    for meter in meters[meters["group"] != ""].itertuples():
        graph.add_node(meter.meter, kind="meter", group=meter.group, confidence=meter.confidence)
    return graph


def _junction_supports(meters: pd.DataFrame, edges: pd.DataFrame) -> pd.Series:
    """Return the support of each line that ends at a junction."""
    return edges["support"][~edges["target"].isin(meters["meter"])]


def warnings_about(
    meters: pd.DataFrame, edges: pd.DataFrame, trees: dict[str, Tree], rows: int, powered: bool
) -> Iterator[Note]:
    """Yield the warnings that a feeder's groups and trees call for."""
    if len(unused := meters["meter"][meters["group"] == ""]):
        yield note("unused_meters", meters=listed(unused, 20))
    if meshed := [group for group, tree in trees.items() if tree.looped]:
        yield note("not_radial", groups=listed(meshed))
    elif sum(tree.at_junctions for tree in trees.values()) > MOST_AT_JUNCTIONS * len(meters) > 3:
        yield note("every_node_measured")
    largest = max(len(tree.below) for tree in trees.values())
    if rows < max(ROWS_PER_METER * largest, ENOUGH_ROWS):
        yield note("few_rows", rows=rows, size=largest, parts="junctions")
    if powered and (relative := [group for group, tree in trees.items() if not tree.in_ohms]):
        yield note("power_unused", groups=listed(relative))
    yield from unsure_groups(meters["meter"], meters["confidence"])
    firm = _junction_supports(meters, edges) >= FIRM
    if firm.sum() < GOOD_JUNCTIONS * len(firm):
        yield note("unsure_junctions", firm=firm.sum(), count=len(firm))


def unsure_groups(names: pd.Series, confidence: pd.Series) -> Iterator[Note]:
    """Yield a warning about the meters whose group is not firm. The more they are, the graver."""
    unsure, placed = names[confidence < FIRM], confidence.count()
    if len(unsure):
        sure = 1 - len(unsure) / placed
        code = (
            "unsure_groups"
            if sure >= GOOD_METERS
            else "many_unsure_groups"
            if sure >= FAIR_METERS
            else "indistinct_groups"
        )
        yield note(code, count=len(unsure), size=placed, meters=listed(unsure))


def diagnostics(
    meters: pd.DataFrame,
    edges: pd.DataFrame,
    trees: dict[str, Tree],
    flows: Currents | None,
    notes: list[Note],
) -> dict[str, Any]:
    """Return a feeder's keys of summary.json."""
    sure, firm = meters["confidence"].dropna() >= FIRM, _junction_supports(meters, edges) >= FIRM
    evidence = (
        f"{sure.sum()} of {len(sure)} meters are surely in their group, and {firm.sum()} of "
        f"{len(firm)} junctions are firm."
    )
    unit = flows.unit if flows and any(tree.in_ohms for tree in trees.values()) else "relative"
    remark = _UNITS.get(
        unit, f"Resistances are in {unit}; the option 'nominal_voltage' gives ohms."
    )
    if unit != "relative" and flows and flows.reactive is None:
        remark += " Without reactive power, they include a little of the reactance."
    return {
        "n_meters": len(sure),
        "n_groups": len(trees),
        "n_junctions": len(firm),
        "resistance_unit": unit,
        "resistance_note": remark,
        "groups": [
            {
                "group": group,
                "meters": len(tree.below),
                "resistance_unit": unit if tree.in_ohms else "relative",
            }
            for group, tree in trees.items()
        ],
        "verdict": judge(notes, evidence, CAUTION)._asdict(),
        "warnings": as_records(notes),
    }
