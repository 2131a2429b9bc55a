"""What the terminal is told when a run ends: the fits that went wrong, and how to retry them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

Record = Mapping[str, Any]
MOST_NAMED = 6
"""Entries of a list that are spelt out. fits.csv has them all."""
MESSAGE_LENGTH = 200
"""Characters of an error's message that are shown."""


def files_to_retry(rows: Iterable[Record], traces: Mapping[tuple[str, str], str]) -> str:
    """Return the outputs of the jobs with a failed fit, a line each.

    ``traces`` holds the convergence curves by network and method, where it may have failed too.
    """
    failed = [row for row in rows if row["status"] == "failed"]
    files = {row["source"] for row in failed}
    files |= {traces[pair] for row in failed if (pair := (row["network"], row["method"])) in traces}
    return "".join(f"{file}\n" for file in sorted(files))


def account(rows: Sequence[Record], retry_file: str) -> str:
    """Return the lines on failed and unconverged fits, and on grids that may be too short."""
    lines = []
    failed = [row for row in rows if row["status"] == "failed"]
    if failed:
        lines.append(f"{len(failed):,} of {len(rows):,} fits failed:")
        lines += _shortened([f"  {line}" for line in _by_cause(failed)])
        lines.append(
            "fits.csv names each. To retry them, run `make retry`, or the same command with\n"
            f"  --forcerun $(cat {retry_file})"
        )
    if unconverged := sum(row["status"] == "not_converged" for row in rows):
        lines.append(
            f"{unconverged:,} of {len(rows):,} fits did not converge; fits.csv names them."
        )
    at_end = dict.fromkeys(
        f"{row['method']} on {row['network']}" for row in rows if row["at_grid_end"]
    )
    if at_end:
        pairs = ", ".join(_shortened(list(at_end)))
        lines.append(f"The best λ is at the end of its grid, which may be too short, for {pairs}.")
    return "".join(f"{line}\n" for line in lines)


def closing_words(results: str) -> str:
    """Return the last `account` of a study's fits, and a line if its provenance is out of date."""
    folder = Path(results)
    trouble, provenance = folder / "work/trouble.txt", folder / "provenance.json"
    words = trouble.read_text("utf-8") if trouble.exists() else ""
    described = [*folder.glob("*.csv"), *folder.glob("tables/*"), *folder.glob("figures/*")]
    if provenance.exists() and any(
        file.stat().st_mtime > provenance.stat().st_mtime for file in described
    ):
        words += f"{provenance} is older than the results. Run the whole study to renew it."
    return words.strip()


def _by_cause(failed: Iterable[Record]) -> list[str]:
    """Return a line for each method, network and message, which names the draws."""
    draws: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for row in failed:
        message = " ".join(row["message"].split())[:MESSAGE_LENGTH]
        draws[row["method"], row["network"], message].append(f"τ {row['tau']:g} seed {row['seed']}")
    return [
        f"{method} on {network}, {len(names)} × {message} "
        f"({', '.join(_shortened(list(dict.fromkeys(names))))})"
        for (method, network, message), names in draws.items()
    ]


def _shortened(entries: list[str]) -> list[str]:
    if len(entries) <= MOST_NAMED:
        return entries
    return [*entries[:MOST_NAMED], f"and {len(entries) - MOST_NAMED} more"]
