"""Score estimates against the true network, by the built-in metrics and the config's own."""

import math
import numbers
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lapcore.errors import InputError
from laplearn_study.fit.overlay import Overlay
from laplearn_study.fit.store import Row
from laplearn_study.runtime.loading import load
from laplearn_study.score.metrics import METRICS
from laplearn_study.simulate.entries import Entries


def built_in_scores(estimate: Entries, truth: Entries, threshold: float) -> Row:
    """Return every built-in metric of an estimate."""
    overlay = Overlay(estimate, truth, threshold)
    return {name: metric.of(overlay) for name, metric in METRICS.items()}


@dataclass(frozen=True)
class Scorer:
    """Scores the fits of one method on one network."""

    truth: Entries
    choices: Sequence[Mapping[str, Any]]
    """What tuning chose, at each τ where it chose."""
    threshold: float | str
    """A number, or "tuned" for the chosen one."""
    metrics: Mapping[str, Mapping[str, Any]]
    """The config's own. Each is `reported`, or has a `function`, `options` and `asks_threshold`."""

    def scored(self, row: Row, estimate: Entries | None) -> Row:
        """Return the row with its threshold, whether its λ was chosen, and its metrics."""
        # Unless λ is chosen anew at each τ, there is a single choice.
        at_tau = [choice for choice in self.choices if float(choice["tau"]) == row["tau"]]
        choice = next(iter([*at_tau, *self.choices]), {})
        is_chosen = bool(choice) and row["lambda"] is not None
        if row["stage"] == "tuning":
            is_chosen &= row["lambda"] == choice["lambda"]
        row = {
            "at_grid_end": is_chosen and choice["at_grid_end"],  # cross-validation gives its own
            **row,
            "chosen": is_chosen,
            "threshold": choice["threshold"] if self.threshold == "tuned" else self.threshold,
        }
        if estimate is None:
            return row
        scores = built_in_scores(estimate, self.truth, row["threshold"])
        for name, metric in self.metrics.items():
            if "function" in metric:
                scores[name] = self._users_metric(name, row, estimate)
            else:
                scores[name] = row.get("reported", {}).get(name)
        return row | scores

    def _users_metric(self, name: str, row: Row, estimate: Entries) -> float | None:
        metric = self.metrics[name]
        options = dict(metric["options"])
        if metric["asks_threshold"]:
            options["threshold"] = row["threshold"]
        where = f"metrics.{name}, on {row['method']} at τ = {row['tau']:g} and seed {row['seed']}"
        matrices = estimate.for_researchers(), self.truth.for_researchers()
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
