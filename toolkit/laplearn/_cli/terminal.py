"""What the command prints of a result: a screenful at most. The report has the rest."""

import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

from laplearn._diagnostics import LEVELS
from laplearn._report.page import what_was_read
from laplearn._report.result_files import Outputs

MOST_REMARKS = 5
MOST_DETAILS = 10
MOST_WARNINGS = 6
LONGEST_LINE = 400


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
    gravest_first = sorted(summary["warnings"], key=lambda one: -LEVELS.index(one["allows"]))
    for line in _first([one["message"] for one in gravest_first], MOST_WARNINGS, "warnings"):
        print(f"Warning: {line}", file=sys.stderr)


def _first(lines: Sequence[str], most: int, what: str) -> list[str]:
    """Return the first lines, cut short if they are long, and a count of the rest."""
    shown = [
        textwrap.shorten(line, LONGEST_LINE, placeholder=" …") if len(line) > LONGEST_LINE else line
        for line in lines[:most]
    ]
    return shown + [f"{len(lines) - most} more {what} are in report.html."] * (len(lines) > most)
