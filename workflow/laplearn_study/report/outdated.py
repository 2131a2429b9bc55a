"""Set aside the results that a study's config no longer makes. Nothing is deleted."""

import tempfile
from collections.abc import Collection
from datetime import date
from pathlib import Path

from laplearn.lowlevel.files import read_json
from laplearn_study.plan.outputs import FIGURE_KINDS, TABLE_KINDS


def set_aside(folder: Path, current: Collection[str]) -> list[str]:
    """Move the study's earlier results that are not ``current`` under outdated/, and name them.

    Paths start from the study's ``folder``. A file that the pipeline did not make stays in place.
    """
    wanted = set(map(_whole, current))
    earlier = sorted(set(map(_whole, _made_before(folder))) - wanted)
    outdated = [name for name in earlier if (folder / name).exists()]
    if outdated:
        (folder / "outdated").mkdir(exist_ok=True)
        place = Path(tempfile.mkdtemp(prefix=f"{date.today()}-", dir=folder / "outdated"))
        place.chmod(folder.stat().st_mode)
        for name in outdated:
            (place / name).parent.mkdir(exist_ok=True)
            (folder / name).rename(place / name)
    return outdated


def _made_before(folder: Path) -> list[str]:
    """Return the results in the last provenance, and those of single targets, by their logs."""
    provenance = folder / "provenance.json"
    listed = read_json(provenance).get("results", []) if provenance.exists() else []
    made = [name for name in listed if not name.startswith("/") and ".." not in Path(name).parts]
    for rule, kinds, place in (
        ("tabulate", TABLE_KINDS, "tables"),
        ("plot", FIGURE_KINDS, "figures"),
    ):
        for log in folder.glob(f"logs/{rule}/*.log"):
            made += [f"{place}/{log.stem}.{kind}" for kind in kinds]
    return made


def _whole(name: str) -> str:
    """Return the folder of a dataset's or a utility's file, which moves whole; else the file."""
    parts = name.split("/")
    return "/".join(parts[: 1 if parts[0] == "utility" else 2])
