"""What the command prints of a result: a screenful at most. The report has the rest."""

import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from laplearn._diagnostics import LEVELS
from laplearn._report.page import ANSWERS, what_was_read
from laplearn._report.result_files import Outputs

MOST_REMARKS = 5
"""On how the input was read. The report has all."""
MOST_DETAILS = 10
"""Lines of findings."""
MOST_WARNINGS = 6
"""The most warnings that are printed, the gravest first."""
LONGEST_LINE = 400
"""Characters."""


def show(outputs: Outputs, folder: Path, *, quiet: bool) -> None:
    """Print the result, unless ``quiet``, and its warnings to standard error."""
    summary = outputs.summary
    if not quiet:
        lines = [
            outputs.headline,
            *_first([what_was_read(summary), *summary["reading"]], 1 + MOST_REMARKS, "remarks"),
            *_first(outputs.details, MOST_DETAILS, "lines"),
            "Verdict: {level}. {reason} {advice}".format_map(summary["verdict"]),
            *_by_answer(summary),
            f"Wrote {', '.join(outputs.files)} to {folder}",
        ]
        print(*lines, sep="\n", flush=True)
    gravest_first = sorted(
        summary["warnings"], key=lambda warning: -LEVELS.index(warning["allows"])
    )
    for line in _first(
        [warning["message"] for warning in gravest_first], MOST_WARNINGS, "warnings"
    ):
        print(f"Warning: {line}", file=sys.stderr)


def _by_answer(summary: Mapping[str, Any]) -> Iterator[str]:
    """Yield a line with the levels of a feeder's three verdicts, if it has them."""
    if verdicts := summary.get("verdicts"):
        levels = (f"{ANSWERS[answer]}: {verdict['level']}." for answer, verdict in verdicts.items())
        yield " ".join(levels)


def _first(lines: Sequence[str], most: int, what: str) -> list[str]:
    """Return the first lines, cut short if they are long, and a count of the rest."""
    shown = [
        textwrap.shorten(line, LONGEST_LINE, placeholder=" …") if len(line) > LONGEST_LINE else line
        for line in lines[:most]
    ]
    if len(lines) > most:
        shown.append(f"{len(lines) - most} more {what} are in report.html.")
    return shown
