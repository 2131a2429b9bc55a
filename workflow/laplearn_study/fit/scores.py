"""Score estimates against the true network, by the built-in metrics and the config's own."""

import math
import numbers
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lapcore.errors import InputError
from laplearn_study.fit.entries import Entries
from laplearn_study.fit.overlay import Overlay
from laplearn_study.fit.store import Row, StoredBatch
from laplearn_study.plan.metrics import METRICS
from laplearn_study.runtime.loading import load


def built_in_scores(estimate: Entries, truth: Entries, threshold: float) -> Row:
    """Return every built-in metric of an estimate."""
    overlay = Overlay(estimate, truth, threshold)
    return {name: metric.of(overlay) for name, metric in METRICS.items()}


@dataclass(frozen=True)
class Scorer:
    """Scores the fits on one network."""

    thresholds: Mapping[str, float]
    """By method."""
    metrics: Mapping[str, Mapping[str, Any]]
    """The config's own. Each is `reported`, or has a `function`, `options` and `asks_threshold`."""

    def scored(self, row: Row, estimate: Entries | None, truth: Entries) -> Row:
        """Return the row with its metrics. Without an estimate it stays as it is."""
        if estimate is None:
            return row
        scores = built_in_scores(estimate, truth, self.thresholds[row["method"]])
        for name, metric in self.metrics.items():
            if "function" in metric:
                scores[name] = self._users_metric(name, row, estimate, truth)
            else:
                scores[name] = row.get("reported", {}).get(name)
        return row | scores

    def rows_of(self, batch: StoredBatch) -> Iterator[Row]:
        """Yield the scored rows of a batch."""
        for row, estimate in batch.fits():
            yield self.scored(row, estimate, batch.truth)

    def _users_metric(self, name: str, row: Row, estimate: Entries, truth: Entries) -> float | None:
        metric = self.metrics[name]
        options = dict(metric["options"])
        if metric["asks_threshold"]:
            options["threshold"] = self.thresholds[row["method"]]
        where = f"metrics.{name}, on {row['method']} at τ = {row['tau']:g} and seed {row['seed']}"
        matrices = estimate.for_researchers(), truth.for_researchers()
        try:
            value = load(metric["function"])(*matrices, **options)
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            raise InputError(f"{where}: {metric['function']} raised {error!r}") from None
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        if value is not None and not isinstance(value, numbers.Real):
            raise InputError(
                f"{where}: {metric['function']} must return a number or None, "
                f"not a {type(value).__name__}"
            )
        if value is not None and math.isinf(value):
            raise InputError(f"{where}: {metric['function']} returned {value}, which has no mean")
        return None if value is None or math.isnan(value) else float(value)
