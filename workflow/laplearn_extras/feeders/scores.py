"""Score a feeder's groups, suspects, junctions and ohms against the truth, for all three studies.

A junction is right if the metered homes of its phase below it are exactly a true junction's.
A cable's junction must have the homes of all phases right. Recall counts junctions at least 3 mΩ
below the one above. A whole phase, or a whole feeder, is not counted as one.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from lapcore.lowlevel import Array, Mask
from laplearn import FeederLearner
from laplearn.lowlevel.statistics import FIRM, pair_forms
from laplearn_extras.feeders import power_flow
from laplearn_extras.feeders.circuit import load_voltages
from laplearn_extras.feeders.networks import Feeder

LEAST_OHMS = 0.003
"""A junction that is less far below the one above is not asked for."""
SAME_BUS = 1e-9
"""Ohms. Homes that are no further apart have no relative error."""
BIN_EDGES = (0.6, 0.7, 0.8, 0.9, 0.97, 0.99)
"""Between the classes of probability in the calibration plot."""


def matched(found: Any, truth: Any) -> Mask:
    """Return which meters (meters,) are right, with found and true groups matched one to one."""
    ours = pd.factorize(np.asarray(found))[0]
    theirs = pd.factorize(np.asarray(truth))[0]
    pairs = dict(zip(*linear_sum_assignment(pd.crosstab(ours, theirs), maximize=True), strict=True))
    return np.array([pairs.get(group) == true for group, true in zip(ours, theirs, strict=True)])


def placed(found: Any, truth: Any) -> dict[str, int]:
    """Return the number of meters, and of those whose group matches the true one."""
    return {
        "meters": len(truth),
        "meters_right": int(matched(found, truth).sum()) if len(found) else 0,
    }


def judged_suspects(
    learner: FeederLearner, record: pd.DataFrame, truth: pd.DataFrame
) -> pd.DataFrame:
    """Return each suspect's ``certainty``, whether it ``is_sure``, and whether it ``is_error``."""
    suspects = pd.DataFrame(
        learner.diagnostics_["suspects"], columns=["meter", "problem", "certainty"]
    )
    is_error = [
        problem in record and record[problem][meter] != truth[problem][meter]
        for meter, problem, _ in suspects.to_numpy()
    ]
    return suspects.assign(is_error=np.array(is_error, bool), is_sure=suspects["certainty"] >= FIRM)


def binned(name: str, stated: Any, right: Any) -> dict[str, float]:
    """Return, for each class of stated probability, its count, its sum and how many were right."""
    stated = np.asarray(stated, float)
    classes = np.digitize(stated, BIN_EDGES)
    sums = {"count": None, "stated": stated, "right": np.asarray(right, float)}
    return {
        f"{name}_{kind}_{k}": float(total)
        for kind, weights in sums.items()
        for k, total in enumerate(np.bincount(classes, weights, len(BIN_EDGES) + 1))
    }


def sets_below(lines: pd.DataFrame, meters: Iterable[Any]) -> list[frozenset[Any]]:
    """Return which of the meters lie below each node of a table of lines."""
    graph = nx.from_pandas_edgelist(lines, create_using=nx.DiGraph)
    return [frozenset(nx.descendants(graph, node) & {*meters}) for node in graph]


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
