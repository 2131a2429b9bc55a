"""Run every method on one simulated feeder, and score it against the truth.

A junction is right if the metered homes of its phase below it are exactly a true junction's.
A cable's junction must have the homes of all phases right. Recall counts junctions at least 3 mΩ
below the one above. A whole phase, or a whole feeder, is not counted as one.
"""

import time
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn import FeederLearner
from laplearn.lowlevel.statistics import pair_forms
from laplearn_extras.feeders import power_flow, rivals
from laplearn_extras.feeders.engine import load_voltages
from laplearn_extras.feeders.networks import Feeder

LEAST_OHMS = 0.003
"""A junction that is less far below the one above is not asked for."""
SAME_BUS = 1e-9
"""Ohms. Homes that are no further apart have no relative error."""


def trial(
    feeder: Feeder, scenario: Mapping[str, Any], seed: int, loads: Array | None
) -> Iterator[dict[str, Any]]:
    """Yield a row for each method. ``loads`` (rows, homes) are real homes', if any are given."""
    meters = power_flow.simulate(feeder, scenario, seed, loads)
    homes = meters.volts.columns.to_numpy()
    phases = feeder.homes["phase"].to_numpy()[homes]
    groups = [homes[phases == phase] for phase in np.unique(phases)]
    power = {"power": meters.kilowatts, "reactive": meters.kilovars}
    for method, known in ("voltages", {}), ("with_power", power):
        start = time.process_time()
        try:
            with warnings.catch_warnings(action="ignore"):
                learner = FeederLearner().fit(meters.volts, **known)
        except InputError:
            yield {"method": method, **placed([], phases), **junctions(feeder, groups, [])}
            continue
        seconds = time.process_time() - start
        graph = learner.to_networkx()
        below = _sets_below(learner.edges_, homes)
        cables = junctions(feeder, [homes], _sets_below(learner.cables_, homes))
        yield {
            "method": method,
            **placed(learner.meters_["group"], phases),
            **junctions(feeder, groups, below),
            "ohm_error": ohm_error(feeder, groups, graph) if known else None,
            "seconds": seconds,
            **{f"cables_{name}": count for name, count in cables.items()},
            "model_error": model_error(feeder, learner, seed, loads) if learner.model_ else None,
        }
    changes = meters.volts.diff().iloc[1:]
    clusters = placed(rivals.correlation_groups(changes.to_numpy(), len(groups)), phases)
    for method, rival in rivals.RIVALS.items():
        below = [
            frozenset(group[list(members)])
            for group in groups
            if len(group) > 2
            for members in rival(changes[group].to_numpy())
        ]
        scores = clusters if method == "correlation" else {}
        yield {"method": method, **scores, **junctions(feeder, groups, below)}


def _sets_below(lines: pd.DataFrame, homes: np.ndarray) -> list[frozenset[int]]:
    """Return which of the homes (homes,) lie below each node of a table of lines."""
    graph = nx.from_pandas_edgelist(lines, create_using=nx.DiGraph)
    return [frozenset(nx.descendants(graph, node) & {*homes}) for node in graph]


def model_error(feeder: Feeder, learner: FeederLearner, seed: int, real: Array | None) -> float:
    """Return the error in volts of the model, run by OpenDSS on a day of other loads at its meters.

    Each row's mean is taken out.
    Shapes: ``real`` (rows, homes).
    """
    rng = np.random.default_rng([seed, 1])
    meters = learner.meters_[learner.meters_["model_name"] != ""]
    homes = meters["meter"].to_numpy(int)
    *powers, source = power_flow.operation(
        rng, len(feeder.homes), power_flow.DEFAULTS | {"days": 1}, real
    )
    active, reactive = (power * np.isin(feeder.homes.index, homes) for power in powers)
    true = power_flow.voltages(feeder, active, reactive, source)[:, homes]
    assert learner.model_
    reactive *= learner.cables_["reactance"].notna().any()  # else the resistances allow for it
    errors = true - load_voltages(
        learner.model_, list(meters["model_name"]), active[:, homes], reactive[:, homes]
    )
    return float(np.sqrt(errors.var(axis=1).mean()))


def placed(found: Any, phases: np.ndarray) -> dict[str, int]:
    """Return how many meters are on the right phase, with groups and phases matched one to one.

    Shapes: ``phases`` (meters,).
    """
    counts = pd.crosstab(np.asarray(found), phases[: len(found)]).to_numpy()
    right = counts[linear_sum_assignment(counts, maximize=True)].sum()
    return {"meters": len(phases), "meters_right": int(right)}


def junctions(
    feeder: Feeder, groups: list[np.ndarray], found: Iterable[frozenset[int]]
) -> dict[str, int]:
    """Return how many junctions were reported and wanted, and how many of each are right.

    Shapes: ``groups`` (k,).
    """
    paths = feeder.paths()
    ohms = defaultdict[frozenset[int], float](float)
    for group in groups:
        for marks, resistance in zip(paths[group].T, feeder.resistances, strict=True):
            if 1 < marks.sum() < len(group):
                ohms[frozenset(group[marks])] += resistance
    told = {homes for homes in found if len(homes) > 1} - {frozenset(group) for group in groups}
    wanted = {homes for homes, resistance in ohms.items() if resistance >= LEAST_OHMS}
    return {
        "reported": len(told),
        "reported_true": len(told & ohms.keys()),
        "wanted": len(wanted),
        "wanted_found": len(told & wanted),
    }


def ohm_error(feeder: Feeder, groups: list[np.ndarray], graph: nx.DiGraph) -> float:
    """Return the median relative error of the resistance between two homes of a phase.

    Shapes: ``groups`` (k,).
    """
    paths = feeder.paths()
    true = pair_forms(paths * feeder.resistances @ paths.T)
    found = dict(nx.shortest_path_length(graph.to_undirected(), weight="resistance"))
    errors = [
        abs(found[a].get(b, 0) / true[a, b] - 1)
        for group in groups
        for a, b in combinations(group, 2)
        if true[a, b] > SAME_BUS and a in found
    ]
    return float(np.median(errors or [1]))
