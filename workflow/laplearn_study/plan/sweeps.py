"""Turn an entry with a `sweep` into an entry for each combination of its values."""

import hashlib
import re
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from typing import Any

from lapcore.registry import SOLVERS
from laplearn_study.plan.scalars import normalise
from laplearn_study.runtime.names import number_name

METHOD_KEYS = {
    "solver", "function", "sees_truth", "takes_gaps", "threshold", "lambda_rule", "seeds",
    "batch_size", "keep_estimates", "lambda_unit", "ties", "timeout",
}  # fmt: skip
"""The scalar keys of a method that is a function. Any other key of its sweep is an option."""
SCENARIO_KEYS = {
    "sampler", "variation", "noise", "rounding", "spread", "silent", "memory", "daily_profile",
    "gaps", "wrong_readings", "clock_errors", "unmeasured", "tau_unit", "seeds",
}  # fmt: skip
"""The scalar keys of a scenario. Any other key of its sweep is an option of its own sampler."""
_FIT_FOR_A_PATH = re.compile(r"[A-Za-z](-?[A-Za-z0-9_]){0,30}")
_SYMBOLS = {"rho": "ρ", "lam": "λ"}


@dataclass(frozen=True)
class Variant:
    """A network, scenario or method at one combination of its swept values."""

    base: str
    """The name of its entry in the config."""
    entry: dict[str, Any]
    """That entry, with the values in their places and without `sweep`."""
    swept: dict[str, Any]

    @property
    def name(self) -> str:
        """Return its name in targets, such as ``admm.rho_0.3``."""
        parts = [f"{key}_{_in_a_path(value)}" for key, value in self.swept.items()]
        return ".".join([self.base, *parts])

    def label(self, base_label: str) -> str:
        """Return its name in figures and tables."""
        parts = [described(key, value) for key, value in self.swept.items()]
        return ", ".join(filter(None, [base_label, *parts]))


def variants(section: str, name: str, entry: Mapping[str, Any] | None) -> list[Variant]:
    """Return the entry at every combination of its sweep; without a sweep, the entry alone."""
    fixed = dict(entry or {})
    sweep = fixed.pop("sweep", {})
    found = []
    for values in product(*sweep.values()):
        changed = deepcopy(fixed)
        swept = {}
        for key, value in zip(sweep, values, strict=True):
            *parents, last = path = place_of(section, fixed, key)
            place = changed
            for parent in parents:
                if not isinstance(place.get(parent), dict):
                    place[parent] = {}
                place = place[parent]
            place[last] = normalise(value, [section, name, *path])
            swept[key.removeprefix("options.")] = place[last]
            if place[last] is None and "options" not in path:  # null leaves a key unset
                del place[last]
        found.append(Variant(name, changed, swept))
    return found


def all_variants(section: str, entries: Mapping[str, Any]) -> dict[str, Variant]:
    """Return the variants of a section's entries, by their names."""
    return {
        variant.name: variant
        for name, entry in entries.items()
        for variant in variants(section, name, entry)
    }


def place_of(section: str, entry: Mapping[str, Any], key: str) -> list[str]:
    """Return the keys that lead from an entry to the value that its sweep calls ``key``."""
    if section == "scenarios":
        is_function, keys = ":" in str(entry.get("sampler")), SCENARIO_KEYS
    else:
        is_estimator = "solver" in entry and str(entry["solver"]) not in SOLVERS
        is_function = section == "methods" and ("function" in entry or is_estimator)
        keys = METHOD_KEYS
    options = entry.get("options")
    is_option = key not in keys or (isinstance(options, dict) and key in options)
    if is_function and is_option and not key.startswith("options."):
        key = f"options.{key}"
    return key.split(".")


def key_title(key: str) -> str:
    """Return a swept key as figures and tables show it."""
    return _SYMBOLS.get(key, key)


def described(key: str, value: Any) -> str:
    """Return a swept key with its value, as figures and tables show them."""
    return f"{key_title(key)} = {_spelt(value)}"


def _spelt(value: Any) -> str:
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    return number_name(value) if isinstance(value, float) else str(value)


def _in_a_path(value: Any) -> str:
    """Return a value as part of a file's name. Text that does not suit one gives its digest."""
    if isinstance(value, str) and not _FIT_FOR_A_PATH.fullmatch(value):
        return hashlib.sha256(value.encode()).hexdigest()[:8]
    return _spelt(value).replace("+", "")
