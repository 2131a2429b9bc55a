"""Put a page together. The script only moves what is here, so no user's text becomes code."""

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from laplearn._clean.cleaned import KINDS
from laplearn._diagnostics import CABLES, GROUPS, OHMS, listed

ANSWERS = {
    GROUPS: "Phases and transformers",
    CABLES: "Which homes share a cable",
    OHMS: "Voltage rise and room for solar",
}
"""What a feeder's three verdicts are about, in plain words."""
_COMMAND = re.compile(r"`(laplearn [a-z -]+)`")


class Mark(NamedTuple):
    """A node of a drawing."""

    name: str
    x: float
    y: float
    style: str
    figures: str
    label: str = "shown"
    """Or ``crowded``, which shows only when zoomed in; ``before``, on its left; or empty."""


class Stroke(NamedTuple):
    path: str
    style: str
    figures: str
    width: float = 1.5


@dataclass(frozen=True)
class Drawing:
    key: str
    title: str
    size: tuple[float, float]
    marks: list[Mark]
    strokes: list[Stroke]
    legend: dict[str, str]
    caption: str
    texts: list[tuple[float, float, str]] = field(default_factory=list)
    solar_legend: dict[str, str] = field(default_factory=dict)
    """The styles by which it can be coloured instead, if it has hosting capacities."""


@dataclass(frozen=True)
class Grid:
    key: str
    title: str
    table: pd.DataFrame
    about: str = ""
    links: Sequence[str] = ()
    """For each row, the relative address that its first cell leads to."""


@dataclass(frozen=True)
class Listing:
    key: str
    title: str
    items: list[str]


def render(
    title: str,
    summary: Mapping[str, Any],
    headline: str,
    sections: Sequence[Drawing | Grid | Listing],
    notes: Sequence[str],
    first: Sequence[Grid] = (),
) -> str:
    """Return the page: the verdict, the ``first`` sections, the warnings, and then the rest."""

    def resource(suffix: str) -> str:
        return files("laplearn._report").joinpath(f"page.{suffix}").read_text(encoding="utf-8")

    if faults := summary.get("faults"):
        table = pd.DataFrame(faults).assign(
            kind=[f"{fault['kind']}: {KINDS[fault['kind']]}" for fault in faults]
        )
        sections = [*sections, Grid("faults", "Wrong readings", table)]
    if meters := summary.get("meters"):
        sections = [*sections, Grid("meters", "Readings by meter", pd.DataFrame(meters))]
    script = resource("js")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["shown"] = shown
    environment.filters["with_commands"] = _with_commands
    return environment.from_string(resource("html.j2")).render(
        title=f"{title} {summary['options']['table']}",
        summary=summary,
        headline=headline,
        sections=[(type(section).__name__, section) for section in sections],
        first=first,
        answers=ANSWERS,
        notes=notes,
        reading=[what_was_read(summary), *summary["reading"]]
        if "input" in summary
        else summary["reading"],
        style=resource("css"),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _with_commands(text: str) -> Markup:
    """Return a message as HTML, with our own commands set as code. All else stays text."""
    return Markup(_COMMAND.sub(r"<code>\1</code>", str(escape(text))))


def what_was_read(summary: Mapping[str, Any]) -> str:
    """Return a sentence on the size of the input."""
    read = summary["input"]
    span = f", from {read['first']} to {read['last']}" if read.get("first") else ""
    quantity = f" of {read['quantity']}" if read.get("quantity") else ""
    files = f"{len(read['files']):,} file(s): {listed(read['files'], 3)}"
    return (
        f"Read {read['rows']:,} rows and {read['columns']:,} columns{quantity}{span}, in {files}."
    )


def shown(value: Any) -> str:
    """Return a cell as text: nothing for a gap, and four digits of a number."""
    return "" if pd.isna(value) else f"{value:.4g}" if isinstance(value, float) else str(value)
