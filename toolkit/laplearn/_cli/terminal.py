"""What the command prints of a result."""

import sys
from pathlib import Path

from laplearn._clean.cleaned import MOST_NAMED, describe_fault
from laplearn._report.outputs import Outputs


def show(outputs: Outputs, folder: Path, quiet: bool) -> None:
    """Print the result, unless ``quiet``, and its warnings to standard error."""
    summary = outputs.summary
    if not quiet:
        print(outputs.headline, *summary["reading"], *outputs.details, sep="\n")
        if len(faults := summary["faults"]) > MOST_NAMED:
            print("Wrong readings:", *map(describe_fault, faults[:200]), sep="\n  ")
        print("Verdict: {level}. {reason} {advice}".format_map(summary["verdict"]))
        print(f"Wrote {', '.join(outputs.files)} to {folder}", flush=True)
    for warning in summary["warnings"]:
        print(f"Warning: {warning['message']}", file=sys.stderr)
