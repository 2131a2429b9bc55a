"""Score each method's groups on one layout, and how far its probabilities can be believed."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from lapcore.lowlevel import Mask
from laplearn import FeederLearner
from laplearn.lowlevel.statistics import FIRM
from laplearn_extras.feeders import rivals
from laplearn_extras.feeders.layouts import Survey

BIN_EDGES = (0.6, 0.7, 0.8, 0.9, 0.97, 0.99)
"""Between the classes of probability in the calibration plot."""
MOST_ON_A_SERVICE = 10
"""Meters. More transformers than this, with no more meters each, are a circuit."""


def trial(case: Survey) -> Iterator[dict[str, Any]]:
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
        with warnings.catch_warnings(action="ignore"):
            learner = FeederLearner().fit(case.volts, **given)
        meters = learner.meters_.set_index("meter")
        right = (
            meters["transformer"] + meters["phase"] == groups
            if given
            else matched(meters["group"], unaided)
        )
        suspects = pd.DataFrame(
            learner.diagnostics_["suspects"], columns=["meter", "problem", "certainty"]
        )
        is_error = [
            record[problem][meter] != truth[problem][meter]
            for meter, problem, _ in suspects.to_numpy()
        ]
        sure = (suspects["certainty"] >= FIRM).to_numpy()
        yield {
            "method": method,
            **_counts(right),
            "verdict": learner.diagnostics_["verdict"]["level"],
            "errors": int((record != truth).to_numpy().sum()) if given else None,
            "sure_suspects": int(sure.sum()),
            "sure_right": int(np.sum(np.array(is_error, bool) & sure)),
            **_binned("confidence", meters["confidence"], right),
            **_binned("certainty", suspects["certainty"], is_error),
        }
    yield {"method": "record", **_counts((record == truth).all(axis=1))}
    clusters = rivals.correlation_groups(case.volts.diff().iloc[1:].to_numpy(), unaided.nunique())
    yield {"method": "correlation", **_counts(matched(clusters, unaided))}


def _counts(right: Any) -> dict[str, int]:
    """Return the number of meters, and of those that are placed rightly."""
    return {"meters": len(right), "meters_right": int(np.sum(right))}


def matched(found: Any, truth: pd.Series) -> Mask:
    """Return which meters (meters,) are right, with found and true groups matched one to one."""
    ours = pd.factorize(np.asarray(found))[0]
    theirs = pd.factorize(truth)[0]
    pairs = dict(zip(*linear_sum_assignment(pd.crosstab(ours, theirs), maximize=True), strict=True))
    return np.array([pairs.get(group) == true for group, true in zip(ours, theirs, strict=True)])


def _binned(name: str, stated: Any, right: Any) -> dict[str, float]:
    """Return, for each class of stated probability, its count, its sum and how many were right."""
    stated = np.asarray(stated, float)
    classes = np.digitize(stated, BIN_EDGES)
    sums = {"count": None, "stated": stated, "right": np.asarray(right, float)}
    return {
        f"{name}_{kind}_{k}": float(total)
        for kind, weights in sums.items()
        for k, total in enumerate(np.bincount(classes, weights, len(BIN_EDGES) + 1))
    }
