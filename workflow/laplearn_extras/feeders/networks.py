"""Radial four-wire feeders, from pandapower's data files or from two tables."""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from lapcore.errors import InputError

IMPEDANCES = ["r1", "x1", "r0", "x0"]
FEWEST_HOMES = 25
"""Of a feeder of Schutterwald that is used."""


@dataclass(frozen=True, eq=False)
class Feeder:
    lines: pd.DataFrame
    """``source``, ``target`` and sequence impedances in ohms, upstream first, from bus 0."""
    homes: pd.DataFrame
    """``bus``, and ``phase`` from 0 to 2."""

    def paths(self) -> np.ndarray:
        """Return which lines are on each home's way to the source (homes, lines)."""
        marks = np.zeros((len(self.lines) + 1, len(self.lines)), dtype=bool)
        for index, (source, target) in enumerate(self.lines[["source", "target"]].to_numpy()):
            marks[target] = marks[source]
            marks[target, index] = True
        return marks[self.homes["bus"]]

    @property
    def resistances(self) -> np.ndarray:
        """Return each line's resistance (lines,), out on a phase and back on the neutral."""
        return ((2 * self.lines["r1"] + self.lines["r0"]) / 3).to_numpy()


def load(spec: Mapping[str, Any]) -> Feeder:
    if "lines" in spec:
        lines, homes = (
            pd.read_csv(spec[key], dtype={"feeder": str}) for key in ("lines", "customers")
        )
        if "feeder" in spec:
            lines, homes = (table[table["feeder"] == spec["feeder"]] for table in (lines, homes))
        if (
            homes.empty
            or {"source", "target", *IMPEDANCES} - {*lines}
            or {"bus", "phase"} - {*homes}
        ):
            raise InputError(f"{spec['lines']} and {spec['customers']} do not hold this feeder")
        root = min({*lines["source"]} - {*lines["target"]})
        return _reduced(lines, homes.assign(phase=homes["phase"] - 1), root)
    if spec["case"] not in bundled():
        raise InputError(f"there is no feeder {spec['case']!r}; choose from {', '.join(bundled())}")
    return bundled()[spec["case"]]


@cache
def bundled() -> dict[str, Feeder]:
    """Return the IEEE European feeder, and those of Schutterwald that have enough homes."""
    lines, loads = _tables("IEEE_European_LV_On_Peak_566", "line", "asymmetric_load")
    phases = loads[["p_a_mw", "p_b_mw", "p_c_mw"]].to_numpy().argmax(axis=1)
    feeders = {"european": _reduced(_in_ohms(lines), loads.assign(phase=phases), 1)}

    lines, loads, transformers, switches = _tables(
        "lv_schutterwald", "line", "load", "trafo", "switch"
    )
    # The data are balanced, so the zero sequence and the homes' phases are assumed.
    lines = lines.drop(switches["element"][~switches["closed"]].unique())
    lines = _in_ohms(
        lines.assign(
            r0_ohm_per_km=4 * lines["r_ohm_per_km"], x0_ohm_per_km=4 * lines["x_ohm_per_km"]
        )
    )
    loads = loads[loads["type"] == "HH"].drop_duplicates("bus")
    loads = loads.assign(phase=np.random.RandomState(0).randint(3, size=len(loads)))
    graph = nx.from_pandas_edgelist(lines)
    for root in transformers["lv_bus"]:
        for first in sorted(graph[root]):
            below = nx.node_connected_component(nx.restricted_view(graph, [root], []), first)
            if (is_on_it := loads["bus"].isin(below)).sum() >= FEWEST_HOMES:
                feeders[f"schutterwald{len(feeders)}"] = _reduced(lines, loads[is_on_it], root)
    return feeders


def _tables(case: str, *names: str) -> list[pd.DataFrame]:
    spec = find_spec("pandapower")
    assert spec and spec.origin
    content = json.loads((Path(spec.origin).parent / f"networks/{case}.json").read_bytes())[
        "_object"
    ]
    return [pd.read_json(io.StringIO(content[name]["_object"]), orient="split") for name in names]


def _in_ohms(lines: pd.DataFrame) -> pd.DataFrame:
    columns = {name: f"{name.removesuffix('1')}_ohm_per_km" for name in IMPEDANCES}
    ohms = {name: lines[column] * lines["length_km"] for name, column in columns.items()}
    return pd.DataFrame({"source": lines["from_bus"], "target": lines["to_bus"], **ohms})


def _reduced(lines: pd.DataFrame, homes: pd.DataFrame, root: int) -> Feeder:
    """Drop the lines that feed no home, and join those in series."""
    graph = nx.from_pandas_edgelist(lines, edge_attr=IMPEDANCES)
    ways = nx.single_source_shortest_path(graph, root)
    tree = nx.DiGraph(pair for bus in homes["bus"] for pair in nx.utils.pairwise(ways[bus]))
    kept = {root, *homes["bus"], *(bus for bus in tree if tree.out_degree[bus] > 1)}
    number = {root: 0}
    rows = []
    for bus in (bus for bus in nx.dfs_preorder_nodes(tree, root) if bus in kept and bus != root):
        way = ways[bus][max(k for k, other in enumerate(ways[bus][:-1]) if other in kept) :]
        number[bus] = len(number)
        total = [nx.path_weight(graph, way, name) for name in IMPEDANCES]
        rows.append([number[way[0]], number[bus], *total])
    table = pd.DataFrame({"bus": homes["bus"].map(number), "phase": homes["phase"]})
    return Feeder(
        pd.DataFrame(rows, columns=["source", "target", *IMPEDANCES]), table.reset_index(drop=True)
    )
