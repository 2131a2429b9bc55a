"""The user's answers to what an input can leave open."""

from dataclasses import dataclass

from laplearn._table import MAX_NODES

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Hints:
    """None means: work it out."""

    header: bool | None = None
    transpose: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    quantity: str | None = None
    phase: str | None = None
    date_order: str | None = None
    time_format: str | None = None
    most: int = MAX_NODES
    """The most nodes that are taken."""
    hold: bool = False
    """Whether the analysis needs all rows at once, so that nothing is gained by streaming."""
    id_column: str | None = None
    time_column: str | None = None
    value_column: str | None = None
    """The last two may list several headers, with commas between."""
    clean: bool = True
    """Whether the marks of a column of quality are heeded."""
    nodes: frozenset[str] = frozenset()
    """The names in the potentials, when a further input is read. No word in them is a unit."""
