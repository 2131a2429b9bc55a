"""What a study was made from."""

import subprocess
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from laplearn import __version__
from laplearn.lowlevel.files import read_json
from laplearn_study.simulate.download import sha256

FORMAT_VERSION = 1


def provenance(
    config: Mapping[str, Any],
    networks: Mapping[str, str],
    batches: Iterable[str],
    datasets: Iterable[str],
) -> dict[str, Any]:
    """Describe a study. Machines are those that ran its fits, not the one that asks."""
    machines = []
    for batch in batches:
        for machine in read_json(batch)["machines"]:
            if machine not in machines:
                machines.append(machine)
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
        "packages": dict(sorted((one.name, one.version) for one in metadata.distributions())),
    }


def _git(*arguments: str) -> str | None:
    root = Path(__file__).parents[3]
    if not (root / ".git").exists():
        return None
    try:
        done = subprocess.run(
            ["git", *arguments], cwd=root, capture_output=True, text=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    return done.stdout.strip()
