"""What a study was made from."""

import subprocess
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from lapcore.lowlevel import kernel_library
from laplearn import __version__
from laplearn.lowlevel.files import read_json
from laplearn_study.runtime.loading import CHECKOUT, from_here, recorded_modules, sha256

FORMAT_VERSION = 1
"""Of provenance.json."""


def provenance(
    *,
    config: Mapping[str, Any],
    networks: Mapping[str, str],
    batches: Iterable[str],
    datasets: Iterable[str],
    option_files: Iterable[str],
    project_code: Mapping[str, str],
    module_records: Iterable[str],
    results: Iterable[str],
    folder: Path,
) -> dict[str, Any]:
    """Return a study's description. Machines are those that ran its fits, not the one that asks.

    ``module_records`` are the folders of `ModuleRecorder`, and ``results`` are files in ``folder``.
    """
    machines = []
    kernel_by_method: dict[str, bool] = {}
    for batch in map(read_json, batches):
        for machine in batch["machines"]:
            if machine not in machines:
                machines.append(machine)
        for row in (row for row in batch["rows"] if "method" in row):
            so_far = kernel_by_method.get(row["method"], False)
            kernel_by_method[row["method"]] = so_far or row.get("kernel", False)
    status = _git("status", "--porcelain", "--untracked-files=no")
    return {
        "format_version": FORMAT_VERSION,
        "laplearn": __version__,
        "commit": _git("rev-parse", "HEAD"),
        "uncommitted_changes": None if status is None else bool(status),
        "config": config,
        "inputs": {
            name: {"files": read_json(file)["checksums"], "network_sha256": sha256(file)}
            for name, file in networks.items()
        },
        "datasets": {file: sha256(file) for file in datasets},
        "machines": machines,
        "packages": dict(sorted((each.name, each.version) for each in metadata.distributions())),
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "code": {"project": project_code, "own": _own_code(module_records, project_code)},
        "kernel": {"available": kernel_library() is not None, "ran": kernel_by_method},
        "results": {Path(file).relative_to(folder).as_posix(): sha256(file) for file in results},
        "option_files": {file: sha256(file) for file in option_files},
    }


def _own_code(records: Iterable[str], project_code: Iterable[str]) -> dict[str, str]:
    """Return the SHA-256 of each module outside the project that a function loaded."""
    files = {file for record in records for file in recorded_modules(record)}
    files -= {from_here(CHECKOUT / file) for file in project_code}
    return {file: sha256(file) for file in sorted(files) if Path(file).is_file()}


def _git(*arguments: str) -> str | None:
    if not (CHECKOUT / ".git").exists():
        return None
    try:
        done = subprocess.run(
            ["git", *arguments], cwd=CHECKOUT, capture_output=True, text=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    return done.stdout.strip()
