"""Import a function that a config names, and keep a record of the modules that it loads.

Snakemake watches a rule's script, but not what that imports. So a job notes each of a
researcher's modules as Python loads it, and plan/digests.py reruns the job once one is edited.
"""

import hashlib
import sys
import sysconfig
from collections.abc import Callable, Iterable
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

from laplearn.lowlevel.files import PathLike, read_json, write_json

CHECKOUT = Path(__file__).resolve().parents[3]
LIBRARY = CHECKOUT / "src", CHECKOUT / "toolkit"
"""The folders of `lapcore` and `laplearn`, which are part of every stage's digest."""


@cache
def load(function: str) -> Callable[..., Any]:
    """Return ``module:name``, looking in the working directory first."""
    module, _, name = function.partition(":")
    sys.path.insert(0, str(Path.cwd()))
    return getattr(import_module(module), name)


def sha256(path: PathLike) -> str:
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def from_here(path: PathLike) -> str:
    """Return a path from the working directory, or from the root if it lies elsewhere."""
    file, here = Path(path).resolve(), Path.cwd().resolve()
    return (file.relative_to(here) if file.is_relative_to(here) else file).as_posix()


def recorded_modules(record: PathLike) -> dict[str, str]:
    """Return the files in a `ModuleRecorder`'s folder, each with its digest when first loaded."""
    return dict(sorted(read_json(entry) for entry in Path(record).glob("[!.]*.json")))


class ModuleRecorder:
    """An entry of `sys.meta_path` that notes the modules which some functions load.

    Each module has a file of its own in the folder ``record``, so that jobs can share the folder.
    Installed packages are left out, unless one of the functions lies in them.
    """

    def __init__(self, record: str, functions: Iterable[str]) -> None:
        self.record = Path(record).resolve()
        self.packages = {function.partition(":")[0].partition(".")[0] for function in functions}

    def find_spec(self, name: str, *place: Any) -> ModuleSpec | None:
        """Return what Python's other finders find, after noting its file."""
        others = (finder for finder in sys.meta_path if finder is not self)
        spec = next(filter(None, (finder.find_spec(name, *place) for finder in others)), None)
        if spec and spec.origin and spec.has_location and self._is_own(name, Path(spec.origin)):
            file = from_here(spec.origin)
            entry = self.record / f"{hashlib.sha256(file.encode()).hexdigest()[:16]}.json"
            if not entry.exists():
                write_json(entry, [file, sha256(file)])
        return spec

    def _is_own(self, name: str, file: Path) -> bool:
        if {"site-packages", "dist-packages"} & set(file.parts):
            return name.partition(".")[0] in self.packages
        others = *LIBRARY, Path(sysconfig.get_path("stdlib")).resolve()
        return file.is_file() and not any(map(file.resolve().is_relative_to, others))
