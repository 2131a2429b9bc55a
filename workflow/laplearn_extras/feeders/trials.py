"""One trial of each study: fit every method to a simulated case, and return its scores."""

import time
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn import FeederLearner
from laplearn.lowlevel.statistics import FIRM
from laplearn_extras.feeders import power_flow, rivals
from laplearn_extras.feeders.layouts import Survey
from laplearn_extras.feeders.networks import Feeder
from laplearn_extras.feeders.scores import (
    binned,
    judged_suspects,
    junctions,
    matched,
    model_error,
    ohm_error,
    placed,
    sets_below,
)
from laplearn_extras.feeders.streets import Condition, Street

MOST_ON_A_SERVICE = 10
"""Meters. More transformers than this, with no more meters each, are a circuit."""
RIGHT_GROUPS = 0.95
"""The share of the meters in their true group, from which the groups are right."""
RIGHT_CABLES = 0.8
"""The share of the junctions that are true ones, from which the cables are right."""
RIGHT_OHMS = 0.15
"""The median error of the homes' volts a kW, up to which the ohms are right."""
RIGHT_STREET = 0.2
"""The error of the whole street's rise, up to which it is right."""


def _fitted(learner: FeederLearner, volts: pd.DataFrame, **known: Any) -> FeederLearner:
    """Return the learner, fitted in silence. Its warnings count through its verdicts."""
    with warnings.catch_warnings(action="ignore"):
        return learner.fit(volts, **known)


def on_feeder(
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
            learner = _fitted(FeederLearner(), meters.volts, **known)
        except InputError:
            yield {"method": method, **placed([], phases), **junctions(feeder, groups, [])}
            continue
        seconds = time.process_time() - start
        graph = learner.to_networkx()
        below = sets_below(learner.edges_, homes)
        cables = junctions(feeder, [homes], sets_below(learner.cables_, homes))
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


def on_layout(case: Survey) -> Iterator[dict[str, Any]]:
    """Yield a row a method. Without a record, a circuit is scored on phases alone."""
    truth = case.truth
    record = case.record
    groups = truth["transformer"] + truth["phase"]
    unaided = (
        truth["phase"]
        if truth["transformer"].value_counts().median()
        <= MOST_ON_A_SERVICE
        < truth["transformer"].nunique()
        else groups
    )
    known = {"phases": record["phase"], "transformers": record["transformer"]}
    for method, given in ("readings", {}), ("with_record", known):
        learner = _fitted(FeederLearner(), case.volts, **given)
        meters = learner.meters_.set_index("meter")
        right = (
            meters["transformer"] + meters["phase"] == groups
            if given
            else matched(meters["group"], unaided)
        )
        suspects = judged_suspects(learner, record, truth)
        yield {
            "method": method,
            "meters": len(right),
            "meters_right": int(right.sum()),
            "verdict": learner.diagnostics_["verdict"]["level"],
            "errors": int((record != truth).to_numpy().sum()) if given else None,
            "sure_suspects": int(suspects["is_sure"].sum()),
            "sure_right": int((suspects["is_error"] & suspects["is_sure"]).sum()),
            **binned("confidence", meters["confidence"], right),
            **binned("certainty", suspects["certainty"], suspects["is_error"]),
        }
    as_recorded = (record == truth).all(axis=1)
    yield {"method": "record", "meters": len(truth), "meters_right": int(as_recorded.sum())}
    clusters = rivals.correlation_groups(case.volts.diff().iloc[1:].to_numpy(), unaided.nunique())
    yield {"method": "correlation", **placed(clusters, unaided)}


def learn_street(street: Street, condition: Condition) -> FeederLearner:
    """Return the learner, fitted to what this condition gives it."""
    # Without solar panels, only the dates can show the season.
    hemisphere = None if condition.solar else "north"
    return _fitted(
        FeederLearner(power_unit="kW", hemisphere=hemisphere),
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

    suspects = judged_suspects(learner, street.record, truth)
    sure = suspects[suspects["is_sure"]]
    return {
        "meters": len(truth),
        "meters_right": int(is_right.sum()),
        "sure_answers": int(is_sure.sum()) + len(sure),
        "sure_right": int((is_sure & is_right).sum()) + int(sure["is_error"].sum()),
        "errors": int(street.record.ne(truth[street.record.columns]).to_numpy().sum()),
        "errors_found": int(suspects["is_error"].sum()),
        "branches_named": len(learner.diagnostics_["branch_suspects"]),
        "groups_right": bool(is_right.mean() >= RIGHT_GROUPS),
    }


def _of_cables(street: Street, learner: FeederLearner) -> dict[str, Any]:
    """Return the share of the junctions below the transformers that are true ones."""
    names = street.truth.index
    true = {frozenset(names[marks]) for marks in street.branches.T}
    true |= {frozenset(meters) for meters in street.truth.groupby("transformer").groups.values()}
    true |= {frozenset(meters) for meters in street.truth.groupby("home").groups.values()}
    found = set(sets_below(learner.cables_, names)) - {frozenset()}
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
