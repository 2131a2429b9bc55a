"""The user's answers to what an input can leave open."""

from dataclasses import dataclass

from laplearn._options import ColumnOptions, ReadingOptions
from laplearn._table import MAX_NODES


@dataclass(frozen=True, kw_only=True)
class Hints(ReadingOptions, ColumnOptions):
    """The options of reading, where None means: work it out. And what the analysis needs."""

    most: int = MAX_NODES
    """The most nodes that are taken."""
    hold: bool = False
    """Whether the analysis needs all rows at once, so that nothing is gained by streaming."""
    nodes: frozenset[str] = frozenset()
    """The names in the potentials, when a further input is read. No word in them is a unit."""
