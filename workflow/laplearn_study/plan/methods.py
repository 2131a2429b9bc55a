"""A study's methods: solvers of the stated problem, and functions from samples to a network."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from lapcore.registry import SOLVERS
from laplearn_study.plan.catalogue import ESTIMATORS
from laplearn_study.plan.schema import SOLVER_OPTIONS
from laplearn_study.plan.signatures import Signature, signature
from laplearn_study.plan.sweeps import Variant

LAMBDA_KEYS = {"lambdas", "lambda_rule", "lambda_unit", "ties"}
"""The settings that only a method with a λ has use for."""


@dataclass(frozen=True)
class Method:
    """One method, at one combination of its swept values."""

    variant: Variant
    call: dict[str, Any]
    """For a function: its name, its built-in options, and whether it sees the truth or gaps."""
    signature: Signature
    asks: tuple[str, ...]
    """Which of ``lam``, ``injection_precision`` and ``rng`` the pipeline passes to a function."""

    @classmethod
    def of(cls, variant: Variant, on_networks: Iterable[dict[str, Any]]) -> "Method":
        """Return the method. ``on_networks`` are the networks' entries for it."""
        entry = variant.entry
        if entry.get("solver") in SOLVERS:
            return cls(variant, {}, Signature(), ())
        call: dict[str, Any] = {
            **ESTIMATORS.get(entry.get("solver", ""), {}),
            **{key: entry[key] for key in ("function", "sees_truth", "takes_gaps") if key in entry},
        }
        found = signature(call["function"], f"methods.{variant.base}.function")
        given = {name for scope in (entry, *on_networks) for name in scope.get("options", {})}

        # An argument with a default keeps it, unless the method's entry asks for tuning.
        wanted = {*found.required}
        if "rng" in found.none_by_default:
            wanted.add("rng")
        if "lam" in found.names and entry.keys() & LAMBDA_KEYS:
            wanted.add("lam")
        asks = (name for name in ("lam", "injection_precision", "rng") if name in wanted - given)
        return cls(variant, call, found, tuple(asks))

    @property
    def entry(self) -> dict[str, Any]:
        return self.variant.entry

    @property
    def solver(self) -> str:
        """Return its name among the built-in methods, or "" for a researcher's function."""
        return self.entry.get("solver", "")

    @property
    def is_solver(self) -> bool:
        return self.solver in SOLVERS

    @property
    def is_published(self) -> bool:
        return self.is_solver and SOLVERS[self.solver].published

    @property
    def is_tuned(self) -> bool:
        """Return whether it has a λ to choose."""
        return self.is_solver or "lam" in self.asks

    @property
    def base_label(self) -> str:
        """Return its name in figures and tables, without the swept values."""
        label = self.entry.get("label", self.variant.base)
        return f"{label} (sees the truth)" if self.call.get("sees_truth") else label

    def fit_settings(self, on_network: dict[str, Any], *, after_tuning: bool) -> dict[str, Any]:
        """Return all that a fit depends on, besides its data and λ."""
        if self.is_solver:
            options = {key: self.entry[key] for key in SOLVER_OPTIONS if key in self.entry}
            if after_tuning:
                options |= self.entry.get("after_tuning", {})
            return {"solver": self.solver, "options": options}
        options = {
            **self.call.get("options", {}),
            **self.entry.get("options", {}),
            **on_network.get("options", {}),
        }
        return {**self.call, "options": options, "asks": list(self.asks)}
