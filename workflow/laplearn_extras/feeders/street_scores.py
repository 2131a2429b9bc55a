"""Score each of `feeder`'s answers on one street, and whether its verdicts hold."""

import warnings
from typing import Any

import networkx as nx
import pandas as pd

from laplearn import FeederLearner
from laplearn.lowlevel.statistics import FIRM
from laplearn_extras.feeders.placing import matched
from laplearn_extras.feeders.streets import Condition, Street

RIGHT_GROUPS = 0.95
"""The share of the meters in their true group, from which the groups are right."""
RIGHT_CABLES = 0.8
"""The share of the junctions that are true ones, from which the cables are right."""
RIGHT_OHMS = 0.15
"""The median error of the homes' volts a kW, up to which the ohms are right."""
RIGHT_STREET = 0.2
"""The error of the whole street's rise, up to which it is right."""


def learn_street(street: Street, condition: Condition) -> FeederLearner:
    """Return the learner, fitted to what this condition gives it."""
    with warnings.catch_warnings(action="ignore"):
        # Without solar panels, only the dates can show the season.
        hemisphere = None if condition.solar else "north"
        return FeederLearner(power_unit="kW", hemisphere=hemisphere).fit(
            street.volts,
            power=street.kilowatts if "P" in condition.power else None,
            reactive=street.kilovars if "Q" in condition.power else None,
            phases=street.record.get("phase"),
            transformers=street.record.get("transformer"),
        )


def score_street(street: Street, learner: FeederLearner) -> dict[str, Any]:
    """Return one run's counts and figures, and each answer's verdict and whether it is right."""
    diagnostics = learner.diagnostics_
    scores = _of_groups(street, learner) | _of_cables(street, learner) | _of_ohms(street, learner)
    verdicts = {
        f"{name}_verdict": found["level"] for name, found in diagnostics["verdicts"].items()
    }
    return scores | verdicts | {"loops_named": len(diagnostics["loops"])}


def _of_groups(street: Street, learner: FeederLearner) -> dict[str, Any]:
    """Return the counts of meters that are placed rightly, and of errors that are found."""
    truth = street.truth
    meters = learner.meters_.set_index("meter")
    groups = truth["transformer"] + truth["phase"]
    is_right = matched(meters["group"], groups)
    if "phase" in street.record and meters["phase"].ne("").any():
        is_right = (meters["transformer"] + meters["phase"] == groups).to_numpy()
    is_sure = (meters["confidence"] >= FIRM).to_numpy()

    is_wrong = street.record.ne(truth[street.record.columns]).stack()
    errors = set(is_wrong.index[is_wrong])
    suspects = learner.diagnostics_["suspects"] or []
    found = {(suspect["meter"], suspect["problem"]) for suspect in suspects}
    sure = {(entry["meter"], entry["problem"]) for entry in suspects if entry["certainty"] >= FIRM}
    return {
        "meters": len(truth),
        "meters_right": int(is_right.sum()),
        "sure_answers": int(is_sure.sum()) + len(sure),
        "sure_right": int((is_sure & is_right).sum()) + len(sure & errors),
        "errors": len(errors),
        "errors_found": len(found & errors),
        "branches_named": len(learner.diagnostics_["branch_suspects"]),
        "groups_right": bool(is_right.mean() >= RIGHT_GROUPS),
    }


def _of_cables(street: Street, learner: FeederLearner) -> dict[str, Any]:
    """Return the share of the junctions below the transformers that are true ones."""
    names = street.truth.index
    true = {frozenset(names[marks]) for marks in street.branches.T}
    true |= {frozenset(meters) for meters in street.truth.groupby("transformer").groups.values()}
    true |= {frozenset(meters) for meters in street.truth.groupby("home").groups.values()}
    graph = nx.from_pandas_edgelist(learner.cables_, create_using=nx.DiGraph)
    found = {frozenset(nx.descendants(graph, node) & {*names}) for node in graph} - {frozenset()}
    if not found:
        return {"cables_right": False}
    precision = len(found & true) / len(found)
    return {"cable_precision": precision, "cables_right": precision >= RIGHT_CABLES}


def _of_ohms(street: Street, learner: FeederLearner) -> dict[str, Any]:
    """Return the errors of the voltage rise, and the hosting capacities over the true ones."""
    if learner.hosting_ is None:
        return {"ohms_right": False}
    truth = street.truth
    hosting = learner.hosting_.set_index("meter")
    error = (hosting["volts_per_kw"] / truth["volts_per_kw"] - 1).abs().median()
    capacity = truth["hosting_kw"]
    ratios = (hosting["hosting_kw"] / capacity).dropna()

    transformers = pd.DataFrame(learner.diagnostics_["transformers"]).set_index("transformer")
    by_transformer = learner.meters_.set_index("meter")["transformer"]
    true_rises = truth["street_volts_per_kw"].groupby(by_transformer).median()
    misses = (transformers["street_volts_per_kw"].astype(float) / true_rises - 1).abs()
    return {
        "ohm_error": error,
        "ohms_right": bool(error <= RIGHT_OHMS),
        "hosting_ratio": ratios.median() if len(ratios) else None,
        "homes_hosted": int(hosting["hosting_kw_low"].count()),
        "low_holds": int((hosting["hosting_kw_low"] <= capacity).sum()),
        "streets": len(misses),
        "streets_right": int((misses <= RIGHT_STREET).sum()),
        "streets_unknown": int(misses.isna().sum()),
    }
