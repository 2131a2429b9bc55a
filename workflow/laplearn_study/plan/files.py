"""Find the files that a config names."""

import os
from pathlib import Path
from typing import Any

from lapcore.errors import InputError
from laplearn_study.runtime.loading import CHECKOUT


def locate(path: str, key: str = "path", *, folder: bool = False) -> str:
    """Find a file from the working directory or, failing that, from the Snakefile's."""
    for candidate in (Path(path).expanduser(), CHECKOUT / path):
        if candidate.is_file() or (folder and candidate.is_dir()):
            return str(candidate)
    raise InputError(f"{key}: {path} not found")


def files_below(path: Path, results: str) -> list[str]:
    """Return a file, or a folder's files without hidden ones and those under ``results``.

    With each file of a folder as an input, Snakemake notices one that is new or changed.
    """
    return [
        str(file)
        for file in [path, *sorted(path.rglob("*"))]
        if file.is_file()
        and not any(part.startswith(".") for part in file.relative_to(path).parts)
        and (file == path or not file.resolve().is_relative_to(Path(results).resolve()))
    ]


def files_named_by(options: Any) -> list[str]:
    """Return the values among a function's options, at any depth, that are the paths of files."""
    if isinstance(options, dict | list):
        values = options.values() if isinstance(options, dict) else options
        return [file for value in values for file in files_named_by(value)]
    if not isinstance(options, str):
        return []
    # Unlike pathlib, os.path takes any text, however long.
    path = os.path.expanduser(options)  # noqa: PTH111
    return [path] if os.path.isfile(path) else []  # noqa: PTH113
