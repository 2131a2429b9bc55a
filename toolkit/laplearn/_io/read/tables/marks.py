"""Settle what the codes of quality mean, once for all the files of an input."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from lapcore.errors import InputError
from lapcore.lowlevel import Indices, Mask
from laplearn._account import Account
from laplearn._diagnostics import listed
from laplearn._io.read.cells.coded import distinct_cells
from laplearn._io.read.cells.sheets import clean
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles.quality import bad_codes

if TYPE_CHECKING:
    from laplearn._io.read.tables.export import Export


class QualityMarks:
    """The codes of these exports. They are counted when a reading is first judged."""

    def __init__(self, exports: Sequence["Export"], hints: Hints, account: Account) -> None:
        self.exports = exports
        self.hints = hints
        self.account = account

    def flagged(self, export: "Export", column: int, blocks: list[pa.Array]) -> Mask:
        """Return which cells of an export's column of quality mark a bad reading, shape (rows,)."""
        places, codes = _codes(blocks)
        bad = self._bad[_vocabulary(export, column)]
        return np.array([code in bad for code in codes], bool)[places]

    @cached_property
    def _bad(self) -> dict[str, set[str]]:
        """The bad codes of each vocabulary."""
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        for export in self.exports:
            for column, blocks in export.mark_cells():
                places, codes = _codes(blocks)
                for code, count in zip(codes, np.bincount(places).tolist(), strict=True):
                    counts[_vocabulary(export, column)][code] += count
        bad = {vocabulary: bad_codes(seen) for vocabulary, seen in counts.items()}
        refused = sorted(map(repr, set().union(*bad.values())))
        if self.hints.clean and all(bad[name] == set(seen) for name, seen in counts.items()):
            raise InputError(
                f"every reading is marked as bad ({listed(refused)}); to use them all the same, "
                "switch off the option 'clean' (--no-clean)"
            )
        if self.hints.clean and refused:
            self.account.say(f"These codes of quality were taken to mean bad: {listed(refused)}.")
        return bad


def _vocabulary(export: "Export", column: int) -> str:
    """Return a name that the columns with the same codes share. Those of a wide table all do."""
    return "" if export.has_a_column_a_meter else export.layout.name(column).lower()


def _codes(blocks: list[pa.Array]) -> tuple[Indices, list[str]]:
    """Return each cell's place among the distinct cells, and those as text, shape (rows,)."""
    places, cells = distinct_cells(pa.chunked_array(blocks))
    return places, [clean(cell).removesuffix(".0") for cell in cells.to_pylist()]
