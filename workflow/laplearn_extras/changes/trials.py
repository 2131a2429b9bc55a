"""One table with changes or without, and what `find_changes` makes of it."""

import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn import find_changes
from laplearn.lowlevel.network_sources import matpower
from laplearn_extras.feeders import networks, power_flow
from laplearn_study.simulate.ac_flow import PowerFlow
from laplearn_study.simulate.build import ground

DEFAULTS = {"rows": 1500, "margin": 300, "noise": 0.01, "changes": 1, "sampler": "gaussian"}
Event = tuple[int, str, frozenset[Any]]
OPENING = 0.5
"""The chance that a switch opens its line, and does not close it."""


def trial(scenario: Mapping[str, Any], seed: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    on_feeder = "feeder" in scenario
    table, events = (_moved_home if on_feeder else _switched)({**DEFAULTS, **scenario}, rng)
    with warnings.catch_warnings(action="ignore"):
        found = find_changes(table, feeder=on_feeder)
    ends = ["source"] if on_feeder else ["source", "target"]
    told = [(row["row"], row["kind"], frozenset(row[ends])) for _, row in found.iterrows()]
    misses = [
        min((abs(row - at) for at, *same in told if same == what), default=np.inf)
        for row, *what in events
    ]
    named = int(np.isfinite(misses).sum())
    within = 96 if on_feeder else 10
    return {
        "changes": len(events),
        "named": named,
        "timed": sum(int(miss <= within) for miss in misses),
        "false": len(told) - named,
        "right": len(told) == len(events) and all(miss <= within for miss in misses),
    }


def _switched(
    setting: Mapping[str, Any], rng: np.random.Generator
) -> tuple[pd.DataFrame, list[Event]]:
    """Open or close lines that lie on a loop, have no twin, and do not end at the slack bus.

    With the setting `halved`, a line that is out keeps half of its weight, and may be a bridge.
    """
    file = matpower.bundled(setting["case"])
    rows = setting["rows"]
    count = setting["changes"]
    whole = matpower.read(file)
    branches = matpower.read_case(file).branch
    pairs = [frozenset(f"{bus:.0f}" for bus in ends) for ends in branches[:, :2]]
    graph = nx.Graph(edge[:2] for edge in whole.edges())
    is_halved = setting.get("halved", False)
    chosen = []
    if rows < setting["margin"] * max(count + 1, 2):
        raise InputError(f"{rows} rows are too few for {count} change(s) with this margin")
    for _ in range(count):
        bridges = set() if is_halved else set(map(frozenset, nx.bridges(graph)))
        free = [
            k
            for k, pair in enumerate(pairs)
            if pairs.count(pair) == 1
            and graph.has_edge(*pair)
            and pair not in bridges
            and not pair & {*whole.sources}
        ]
        if not free:
            raise InputError(f"{setting['case']} has too few loops for {count} change(s)")
        chosen.append(free[rng.integers(len(free))])
        graph.remove_edge(*pairs[chosen[-1]])
    margin = setting["margin"]
    opens = rng.random(count) < OPENING
    cuts = np.sort(rng.integers(0, rows - margin * (count + 1) + 1, count)) + margin * np.arange(
        1, count + 1
    )

    nodes = ground(whole, "sources").nodes
    loads = rng.normal(size=(len(nodes), rows))
    day = np.sqrt(2) * np.sin(2 * np.pi * np.arange(rows) / 24)
    loads += setting.get("daily_profile", 0) * rng.uniform(0.5, 1.5, (len(nodes), 1)) * day
    if setting.get("load_doubles"):
        growing = (rng.integers(len(nodes)), slice(rng.integers(margin, rows - margin), None))
        loads[growing] = 2 * loads[growing] + 3
    parts = []
    for stage, of_stage in enumerate(np.split(loads, cuts, axis=1)):
        out = [line + 1 for k, line in enumerate(chosen) if (k < stage) == opens[k]]
        try:
            parts.append(_potentials(file, out, nodes, of_stage, setting))
        except InputError:  # the grid cannot do without that line
            return _switched(setting, rng)
    table = np.hstack(parts).T
    deviations = np.mean([part.std(axis=1) for part in parts], axis=0)
    table += setting["noise"] * deviations * rng.normal(size=table.shape)
    table[rng.random(table.shape) < setting.get("gaps", 0)] = np.nan
    lost, gained = ("weakened", "strengthened") if is_halved else ("opened", "closed")
    kinds = [lost if is_opening else gained for is_opening in opens]
    return pd.DataFrame(table, columns=nodes), list(
        zip(cuts.tolist(), kinds, (pairs[k] for k in chosen), strict=True)
    )


def _potentials(
    file: Path, out: list[int], nodes: tuple[str, ...], loads: Array, setting: Mapping[str, Any]
) -> Array:
    """Return the potentials (p, rows) for loads (p, rows), with some branches out of service."""
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.m")
        outage = "mpc.branch({0}, BR_STATUS) = 0;"
        if setting.get("halved"):
            outage = "mpc.branch({0}, 3:4) = 2 * mpc.branch({0}, 3:4);"
        case.write_text("\n".join([file.read_text(), *map(outage.format, out)]))
        if setting["sampler"] == "ac_power_flow":
            return PowerFlow(case, nodes, 0.1)(loads)
        return np.linalg.solve(ground(matpower.read(case), "sources").laplacian.toarray(), loads)


def _moved_home(
    setting: Mapping[str, Any], rng: np.random.Generator
) -> tuple[pd.DataFrame, list[Event]]:
    """Move a home to another phase, in the middle third of three weeks."""
    feeder = networks.load({"case": setting["feeder"]})
    meters = {**power_flow.DEFAULTS, "noise": setting["noise"]}
    operation = power_flow.operation(rng, len(feeder.homes), meters, None)
    volts = power_flow.voltages(feeder, *operation)
    events = []
    for home in rng.permutation(len(feeder.homes))[: setting["changes"]].tolist():
        events.append(
            (int(rng.integers(len(volts) // 3, 2 * len(volts) // 3)), "moved", frozenset([home]))
        )
    homes = feeder.homes.copy()
    for row, _, (home,) in sorted(events):
        homes.loc[home, "phase"] = (homes.loc[home, "phase"] + rng.integers(1, 3)) % 3
        moved = networks.Feeder(feeder.lines, homes)
        volts[row:] = power_flow.voltages(moved, *(part[row:] for part in operation))
    return pd.DataFrame(power_flow.metered(rng, volts, meters)), events
