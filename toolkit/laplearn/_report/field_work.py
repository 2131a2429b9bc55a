"""What a crew should check: the record's errors, and closed loops."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from laplearn._diagnostics import listed
from laplearn._io import record
from laplearn._report import page

MOST_NAMED = 40
"""The meters of one finding that the page names. The summary has all."""
_SUSPECT = "  {meter}: {problem} {recorded} on record, {found} in the data ({certainty:.2f})"
_TRANSFORMER = (
    "  all of {transformer}: phase {recorded} on record, {found} in the data ({certainty:.2f})"
)
_BRANCH = (
    "  a branch of {count} meters on {transformer} ({some}): {problem} {recorded} on record, "
    "{found} in the data ({certainty:.2f})"
)
_CAUSES = {"phase": "Crossed joint", "transformer": "Moved branch"}


def in_words(summary: Mapping[str, Any]) -> list[str]:
    """Return the terminal's lines. A meter of a larger finding gets no line of its own."""
    branches = summary["branch_suspects"]
    whole = summary["transformer_suspects"]
    covered = {
        (meter, finding.get("problem", "phase"))
        for finding in [*branches, *whole]
        for meter in finding["meters"]
    }
    suspects = summary["suspects"]
    count = len({suspect["meter"] for suspect in suspects})
    return [
        f"Against the record: {count} meter(s) to check in the field.",
        *(
            _BRANCH.format(**branch, count=len(branch["meters"]), some=listed(branch["meters"], 3))
            for branch in branches
        ),
        *map(_TRANSFORMER.format_map, whole),
        *(
            _SUSPECT.format_map(suspect)
            for suspect in suspects
            if (suspect["meter"], suspect["problem"]) not in covered
        ),
    ]


def sections(summary: Mapping[str, Any], suspects: pd.DataFrame) -> Iterator[page.Grid]:
    """Yield the page's sections: first the findings that cover several meters."""
    yield from larger_findings(summary)
    if summary["suspects"] is not None:
        about = "Most certain first." if len(suspects) else "The data contradict none of them."
        about = f"{record.in_words(summary['record'])} {about}"
        yield page.Grid("suspects", "To check in the field", suspects, about)


def larger_findings(summary: Mapping[str, Any]) -> Iterator[page.Grid]:
    """Yield the sections on loops, on whole branches and on whole service transformers."""
    about = "Each row is one finding, and its meters are listed below too."
    if loops := summary["loops"]:
        about_loops = "A link seems to be left closed, most likely near the first meters named."
        yield page.Grid("loops", "Loops to check in the field", _table(loops), about_loops)
    if branches := summary["branch_suspects"]:
        table = _table(branches)
        table["problem"] = table["problem"].map(_CAUSES)
        yield page.Grid("branches", "Branches to check in the field", table, about)
    if whole := summary["transformer_suspects"]:
        yield page.Grid("whole", "Transformers on another phase", _table(whole), about)


def _table(findings: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Return a row for each finding, with its meters as text."""
    meters = [listed(finding["meters"], MOST_NAMED) for finding in findings]
    return pd.DataFrame(findings).assign(meters=meters)
