"""A sheet that has a row a moment, and a column a series."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from laplearn._io.read.roles.quantities import Channel
from laplearn._io.read.roles.times import Stamps
from laplearn._io.read.tables.body import Body
from laplearn._io.read.tables.export import Export, SheetReadings
from laplearn._io.read.tables.marks import Marked
from laplearn._table import Piece, joined


class WideExport(Export):
    """It is read afresh for each use, a block at a time."""

    @property
    def own_series(self) -> list[Channel]:
        return self.column_series

    def marked(self) -> Iterator[Marked]:
        if judges := set(self.roles.quality.values()):
            for _, cells in Body(self.sheet, self.layout, self.roles.values):
                yield from (Marked(self.vocabulary(judge), [cells[judge]]) for judge in judges)

    def pieces(self, chosen: Sequence[int]) -> Iterator[tuple[Piece, list[pa.Array]]]:
        """Yield blocks of the chosen series, with the cells of each column of times."""
        columns = [self.roles.values[series] for series in chosen]
        judges = [self.roles.quality.get(column) for column in columns]
        body = Body(self.sheet, self.layout, columns)
        for values, cells in body:
            flags = {
                judge: self.marks.flagged(Marked(self.vocabulary(judge), [cells[judge]]))
                for judge in set(judges)
                if judge is not None
            }
            flagged = None
            if flags:
                unmarked = np.zeros(len(values), bool)
                flagged = np.column_stack(
                    [unmarked if judge is None else flags[judge] for judge in judges]
                )
            yield Piece(values, None, flagged), [cells[j] for j in self.roles.times]
        body.report_to(self.account)

    def readings(self, chosen: Sequence[int]) -> list[SheetReadings]:
        pieces, blocks = zip(*self.pieces(chosen), strict=True)
        table = joined(list(pieces))
        flagged = np.zeros(table.values.shape, bool) if table.flagged is None else table.flagged
        cells = dict(zip(self.roles.times, zip(*blocks, strict=True), strict=True))
        by_clocks = defaultdict(list)
        for place, series in enumerate(chosen):
            own = self.roles.own_times.get(self.roles.values[series])
            by_clocks[tuple(self.roles.times) if own is None else (own,)].append(place)

        parts = []
        for clocks, places in by_clocks.items():
            stamps, moment = Stamps(str(self.sheet.path), None), np.arange(len(flagged))
            if clocks:
                stamps, moment = self.stamps([cells[clock] for clock in clocks], clocks)
            parts.append(
                SheetReadings(
                    stamps=stamps,
                    moment=moment.repeat(len(places)),
                    series=np.tile(places, len(moment)),
                    values=table.values[:, places].ravel(),
                    flagged=flagged[:, places].ravel(),
                )
            )
        return parts
