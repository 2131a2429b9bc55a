"""Open the results and estimators that earlier releases pickled.

Before version 0.5, a fitted estimator held private classes, which a pickle names by the module that
held them then. Those modules are served here, and the estimator's state is turned into plain data.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, Self

_FIELDS = "laplearn._stored:_Fields"
_MOVED: dict[str, dict[str, str]] = {
    "laplearn._core": {},
    "laplearn._core.result": {"Result": "lapcore:Result", "Step": "lapcore.lowlevel:Step"},
    "laplearn._core.symmetric": {"Symmetric": _FIELDS},
    "laplearn._data": {},
    "laplearn._data.nodes": {"Nodes": _FIELDS},
    "laplearn._feeder.estimator": {"FeederLearner": "laplearn:FeederLearner"},
    "laplearn._feeder.groups": {"Groups": _FIELDS},
    "laplearn._learn": {},
    "laplearn._learn.estimator": {"NetworkLearner": "laplearn:NetworkLearner"},
    "laplearn._learn.result": {"Fit": _FIELDS, "Learned": _FIELDS},
    "laplearn._notes": {"Note": _FIELDS, "Verdict": _FIELDS},
}


class _Fields:
    """Stands in for a private class, and only receives its attributes."""

    def __new__(cls, *items_of_a_tuple: Any) -> Self:
        return super().__new__(cls)


def upgraded_network_learner(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a `NetworkLearner` of any release, as they are today."""
    state = {"clean": True, "quantity": None} | state
    if (learned := state.pop("_learned", None)) is not None:
        state["_model"] = {
            "names": learned.names,
            "columns": [group[0] for group in learned.nodes.groups],
            "references": learned.nodes.references,
            "precision": learned.fit.precision,
            "differenced": state.pop("_differenced"),
        }
    if (graph := state.pop("_graph", None)) is not None:
        state["_model"] = {"names": list(graph), "columns": range(len(graph)), "references": []}
    return state


def upgraded_feeder_learner(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a `FeederLearner` of any release, with None for those it lacked."""
    later = ["n_phases", "wiring", "voltage_limit", "nameplate", "hemisphere"]
    if "edges_" in state:
        later += ["cables_", "model_", "hosting_"]
    return dict.fromkeys(later) | {key: state[key] for key in state if key != "_grouped"}


class _ReleasedModules:
    """A finder and loader for the modules in `_MOVED`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Return the spec of a released module, and None for any other."""
        return ModuleSpec(name, self, is_package=True) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Return None, which asks for an ordinary module."""

    def exec_module(self, module: ModuleType) -> None:
        """Give the module its classes, under their old names."""
        for name, place in _MOVED[module.__name__].items():
            home, _, current = place.partition(":")
            setattr(module, name, getattr(import_module(home), current))


def serve_released_modules() -> None:
    """Make the released modules importable."""
    sys.meta_path.append(_ReleasedModules())
