"""Let results and estimators that an earlier release pickled open in this one.

A pickle names each class by the module that held it then. Those modules are served here, as
empty ones that look their classes up where they are now.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED: dict[str, dict[str, str]] = {
    "laplearn._core": {},
    "laplearn._core.result": {"Result": "lapcore:Result", "Step": "lapcore.lowlevel:Step"},
    "laplearn._core.symmetric": {"Symmetric": "lapcore.lowlevel:Symmetric"},
    "laplearn._data": {},
    "laplearn._data.nodes": {"Nodes": "laplearn._stats.nodes:Nodes"},
    "laplearn._feeder.estimator": {"FeederLearner": "laplearn:FeederLearner"},
    "laplearn._feeder.groups": {"Groups": "laplearn._feeder.placing.groups:Groups"},
    "laplearn._learn": {},
    "laplearn._learn.estimator": {"NetworkLearner": "laplearn:NetworkLearner"},
    "laplearn._learn.result": {
        "Fit": "laplearn._mesh.result:NetworkFit",
        "Learned": "laplearn._mesh.result:LearnedNetwork",
    },
    "laplearn._notes": {
        "Note": "laplearn._diagnostics:Note",
        "Verdict": "laplearn._diagnostics:Verdict",
    },
}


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
