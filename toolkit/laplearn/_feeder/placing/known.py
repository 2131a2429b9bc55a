"""What is known besides the voltages: the record, the meters' channels, the wiring, the power."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lapcore.lowlevel import Indices
from laplearn._feeder.inputs.currents import Currents
from laplearn._feeder.settings import PHASES
from laplearn._io.record import Record
from laplearn._options import Wiring
from laplearn._table import Table


class Recorded(NamedTuple):
    """One column of the record."""

    codes: Indices
    """Each meter's place among `labels`, or −1 without a record; shape (meters,)."""
    labels: list[str]

    @classmethod
    def of(cls, column: Mapping[str, str], names: Sequence[Any]) -> "Recorded":
        """Return a column's entries for the meters of these names."""
        entries = [column.get(str(name)) for name in names]
        labels = sorted({entry for entry in entries if entry is not None})
        places = {label: place for place, label in enumerate(labels)}
        return cls(np.array([places.get(entry or "", -1) for entry in entries], int), labels)


@dataclass(frozen=True, eq=False, kw_only=True)
class Known:
    names: list[Any]
    transformers: Recorded
    phases: Recorded
    channels: list[Indices]
    """The columns of each meter that has two or three."""
    wiring: Wiring
    currents: Currents | None

    @classmethod
    def of(cls, table: Table, record: Record, wiring: Wiring, currents: Currents | None) -> "Known":
        """Return what is known of a table's meters."""
        columns: dict[str, list[int]] = defaultdict(list)
        for column, (meter, channel) in enumerate(table.meters):
            if channel:
                columns[meter].append(column)
        return cls(
            names=table.names,
            transformers=Recorded.of(record.transformers, table.names),
            phases=Recorded.of(record.phases, table.names),
            channels=[np.array(found) for found in columns.values() if 1 < len(found) <= PHASES],
            wiring=wiring,
            currents=currents,
        )

    def channels_among(self, members: Indices) -> list[Indices]:
        """Return the channels of the meters wholly among ``members`` (k,), as places in those."""
        places = {column: place for place, column in enumerate(members.tolist())}
        return [
            np.array([places[column] for column in columns])
            for columns in self.channels
            if set(columns) <= places.keys()
        ]
