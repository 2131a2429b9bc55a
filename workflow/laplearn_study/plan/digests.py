"""Digests for a rule's `params`, which rerun its jobs when their code or their files change."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from laplearn_study.plan.signatures import module_file
from laplearn_study.runtime.loading import CHECKOUT, LIBRARY, recorded_modules, sha256

LAYERS = ("runtime", "simulate", "fit", "score", "plan", "report")
"""The packages of `laplearn_study`. Each imports only from those before it."""
MOST_BYTES_READ = 100_000_000
"""Inputs up to this size in all are known by their content, and larger ones by size and date."""
_SOURCE_ENDINGS = (".py", ".pyi", ".c", ".j2", ".js", ".css", ".smk")
_digest_once = cache(sha256)
"""A file that is edited during a run keeps its first digest, so that the next run notices."""


@cache
def code_digest(layer: str, *extras: str) -> str:
    """Return a digest of the library, a layer and those below it, and packages of the extras."""
    layers = LAYERS[: LAYERS.index(layer) + 1]
    folders = [*LIBRARY, *(CHECKOUT / "workflow/laplearn_study" / name for name in layers)]
    folders += [CHECKOUT / "workflow/laplearn_extras" / name for name in extras]
    return _short(repr(_source_digests(folders)))


def project_digests() -> dict[str, str]:
    """Return the SHA-256 of all the project's source files, by their paths in the checkout."""
    folders = *LIBRARY, CHECKOUT / "workflow", CHECKOUT / "scripts"
    return {"Snakefile": sha256(CHECKOUT / "Snakefile"), **_source_digests(folders)}


def _source_digests(folders: Iterable[Path]) -> dict[str, str]:
    """Return the SHA-256 of each source file in these folders, by its path in the checkout."""
    files = (file for folder in folders for file in sorted(folder.rglob("[!.]*")))
    return {
        file.relative_to(CHECKOUT).as_posix(): _digest_once(file)
        for file in files
        if file.suffix in _SOURCE_ENDINGS
    }


@cache
def own_code(work: str, *functions: str) -> dict[str, Any] | None:
    """Return the parameter `own` of a job that calls these functions, each ``module:name``.

    The job notes the modules that it loads in the folder `record`. Under `edited` are those that
    have changed since they were first noted: noting one reruns nothing, and editing it does.
    """
    if not functions:
        return None
    record = f"{work}/modules/{_short(repr(functions))}"
    first = recorded_modules(record)
    now = {file: _digest_once(file) if Path(file).is_file() else None for file in first}
    return {
        "functions": list(functions),
        "modules": [_digest_once(file) for file in filter(None, map(module_file, functions))],
        "record": record,
        "edited": {file: digest for file, digest in now.items() if digest != first[file]},
    }


@cache
def stamp(*files: str) -> str:
    """Return a digest that changes with any of these files. Those not yet made are left out.

    Snakemake looks only at inputs that are newer than the outputs, and `cp -p` and unzip keep
    old dates.
    """
    paths = [path for path in map(Path, files) if path.is_file()]
    if sum(path.stat().st_size for path in paths) <= MOST_BYTES_READ:
        return _short(repr([_digest_once(path) for path in paths]))
    return _short(repr([(path.stat().st_size, path.stat().st_mtime_ns) for path in paths]))


def _short(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
