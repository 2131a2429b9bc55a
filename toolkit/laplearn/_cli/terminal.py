"""What the command prints of a result: a screenful at most. The report has the rest."""

import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

from laplearn._diagnostics import LEVELS
from laplearn._report.page import what_was_read
from laplearn._report.result_files import Outputs

MOST_REMARKS = 5
"""On how the input was read. The report has all."""
MOST_DETAILS = 10
"""Lines of findings."""
MOST_WARNINGS = 6
"""That are printed, the gravest first."""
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


def _first(lines: Sequence[str], most: int, what: str) -> list[str]:
    """Return the first lines, cut short if they are long, and a count of the rest."""
    shown = [
        textwrap.shorten(line, LONGEST_LINE, placeholder=" …") if len(line) > LONGEST_LINE else line
        for line in lines[:most]
    ]
    if len(lines) > most:
        shown.append(f"{len(lines) - most} more {what} are in report.html.")
    return shown
