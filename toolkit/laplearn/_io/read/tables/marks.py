"""Settle what the codes of quality mean, once for all the files of an input."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lapcore.errors import InputError
from lapcore.lowlevel import Indices, Mask
from laplearn._account import Account
from laplearn._diagnostics import listed
from laplearn._io.read.cells.coded import distinct_cells
from laplearn._io.read.cells.sheets import clean
from laplearn._io.read.roles.quality import bad_codes


class Marked(NamedTuple):
    """Cells of a column of quality."""

    vocabulary: str
    """A name that the columns with the same codes share."""
    blocks: list[pa.Array]

    def coded(self) -> tuple[Indices, list[str]]:
        """Return each cell's place (rows,) among the distinct codes, and those."""
        places, cells = distinct_cells(pa.chunked_array(self.blocks))
        return places, [clean(cell).removesuffix(".0") for cell in cells.to_pylist()]


class QualityMarks:
    """The codes of all ``sources`` are counted when a reading is first judged."""

    def __init__(self, account: Account, *, are_heeded: bool) -> None:
        self.account = account
        self.are_heeded = are_heeded
        self.sources: list[Callable[[], Iterator[Marked]]] = []

    def flagged(self, marked: Marked) -> Mask:
        """Return which of these cells (rows,) mark a bad reading."""
        places, codes = marked.coded()
        return np.array([code in self._bad[marked.vocabulary] for code in codes], bool)[places]

    @cached_property
    def _bad(self) -> dict[str, set[str]]:
        """The bad codes of each vocabulary; none, if the user believes every reading."""
        if not self.are_heeded:
            return defaultdict(set)
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        for source in self.sources:
            for marked in source():
                places, codes = marked.coded()
                for code, count in zip(codes, np.bincount(places).tolist(), strict=True):
                    counts[marked.vocabulary][code] += count
        bad = {vocabulary: bad_codes(seen) for vocabulary, seen in counts.items()}
        refused = sorted(map(repr, set().union(*bad.values())))
        if all(bad[vocabulary] == set(seen) for vocabulary, seen in counts.items()):
            raise InputError(
                f"every reading is marked as bad ({listed(refused)}); to use them all the same, "
                "switch off the option 'clean' (--no-clean)"
            )
        if refused:
            self.account.say(f"These codes of quality were taken to mean bad: {listed(refused)}.")
        return bad
