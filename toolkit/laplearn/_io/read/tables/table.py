"""The one reader: from files or frames to the tables of the quantities in them."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn._account import Account
from laplearn._diagnostics import listed
from laplearn._ids import channels_of
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles.quantities import POTENTIALS, Channel
from laplearn._io.read.roles.words import STATISTIC
from laplearn._io.read.tables import assemble, choice
from laplearn._io.read.tables.choice import Parts
from laplearn._io.read.tables.export import Export
from laplearn._io.read.tables.flows import netted, terms_of
from laplearn._io.read.tables.opening import label_by_names, open_exports, unit_in_name
from laplearn._io.read.tables.options import refuse_idle_options
from laplearn._io.read.tables.other_shapes import refuse_other_shapes, transposed
from laplearn._io.read.tables.wide import WideExport
from laplearn._io.write.atomic import PathLike
from laplearn._limits import too_many_nodes
from laplearn._table import Table
from laplearn._units import UNITS

ACTIVE = ("power", "energy")
REACTIVE = ("reactive", "reactive energy")


def read_table(paths: PathLike | Sequence[PathLike], hints: Hints | None = None) -> Table:
    """Return the potentials in these files."""
    source = open_input(paths, hints or Hints())
    table = source.potentials()
    source.close()
    return table


def open_input(paths: PathLike | Sequence[PathLike], hints: Hints) -> "Input":
    """Return the input that these files, archives and folders hold together."""
    named = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    account = Account()
    return FileInput(open_exports(named, hints, account), hints, account)


class Input:
    """Series of readings, from which tables of one quantity each are drawn."""

    def __init__(self, parts: Parts, hints: Hints, account: Account) -> None:
        self.parts = parts
        self.hints = hints
        self.account = account
        self.series = list(dict.fromkeys(channel for part in parts for channel in part))
        self.used: set[Channel] = set()

    def build(self, chosen: list[Channel], factors: Array) -> Table:
        """Return the names and the rows of these series, each multiplied by its factor.

        Shapes: ``factors`` (series,).
        """
        raise NotImplementedError

    def table(self, chosen: list[Channel]) -> Table:
        """Return the table of these series, in the unit that most of them have."""
        self.used.update(chosen)
        units = Counter(channel.unit for channel in chosen if channel.unit)
        unit = max(units, key=units.__getitem__, default="")
        factors = np.array(
            [UNITS[channel.unit][1] / UNITS[unit][1] if channel.unit else 1 for channel in chosen]
        )
        if (factors != 1).any():
            self.account.say(
                f"Readings in {listed(sorted(units.keys() - {unit}))} were converted to {unit}."
            )
        kind = next((channel.kind for channel in chosen if channel.kind), "")
        return replace(self.build(chosen, factors), unit=unit, kind=kind)

    def potentials(self) -> Table:
        """Return the quantity that the hints name, or else the voltages, angles or pressures."""
        if declared := choice.declared(self.series, self.hints.quantity):
            self.used.update(chosen := choice.on_phase(self.series, self.hints.phase))
            table = self.build(chosen, np.ones(len(chosen)))
            return replace(table, kind=declared.kind, unit=declared.unit)
        return self.table(choice.choose(self.parts, POTENTIALS, self.hints) if self.series else [])

    def flows(self, kinds: Sequence[str], *, is_required: bool = False) -> Table | None:
        """Return the net flow of the first of these kinds that the input has.

        An input that was given for this purpose ``is_required`` to have one, named or not.
        """
        free = [channel for channel in self.series if channel not in self.used]
        kind = next((kind for kind in kinds if any(channel.kind == kind for channel in free)), None)
        if kind is None:
            hints = replace(self.hints, quantity=None)
            return self.table(choice.choose(self.parts, kinds, hints)) if is_required else None
        series = choice.without_extremes([channel for channel in free if channel.kind == kind])
        if any(channel.phase for channel in series):
            by_phase = {channel.meter for channel in series if channel.phase}
            series = [
                channel for channel in series if channel.phase or channel.meter not in by_phase
            ]
            series = choice.on_phase(series, self.hints.phase)
        terms = terms_of(series)
        if any(choice.is_ambiguous(self.parts, term) for term in terms):
            labels = listed(choice.labels_of(series))
            if is_required:
                raise InputError(
                    f"the {kind} is given in several ways ({labels}); keep one of them"
                )
            self.account.warn("ohms_unknown", why=f"the {kind} is given in several ways ({labels})")
            return None
        tables = [(term[0].direction or 1, self.table(term)) for term in terms]
        return tables[0][1] if len(tables) == 1 else netted(tables, self.account)

    def close(self) -> None:
        """Record the series that no table took."""
        unused = [channel for channel in self.series if channel not in self.used]
        taken = set(choice.labels_of(self.used))
        labels = [
            label for label in choice.labels_of(unused) if label not in taken | {choice.UNNAMED}
        ]
        self.account.leave_out("quantity", "as not needed", labels)
        strays = (channel for channel in unused if (channel.label or choice.UNNAMED) not in labels)
        names = (" ".join(filter(None, channel[:3])) for channel in strays)
        self.account.leave_out("series", "as of another phase or an unknown quantity", names)


class FileInput(Input):
    def __init__(self, exports: list[Export], hints: Hints, account: Account) -> None:
        if hints.transpose and len(exports) > 1:
            raise InputError(f"{len(exports)} tables are too many to transpose")
        label_by_names(exports)
        self.exports = exports = _without_rival_sheets(exports, account)
        first = exports[0]
        is_alone = len(exports) == 1 and not first.roles.own_times
        self.lone_table = first if is_alone and isinstance(first, WideExport) else None
        """The only export, if its rows are the result's rows, so that it can be streamed."""
        if self.lone_table and hints.transpose is None and first.roles.values:
            refuse_other_shapes(first)
        account.files += [export.sheet.name for export in exports]
        super().__init__([] if hints.transpose else [e.series for e in exports], hints, account)

    def potentials(self) -> Table:
        refuse_idle_options(self.exports, self.hints)
        table = self._transposed() or super().potentials()
        if 2 * sum(bool(STATISTIC.fullmatch(name)) for name in table.names) > len(table.names):
            raise InputError(
                f"the columns {listed(table.names)} are figures of one reading, and no nodes; name "
                "the column of the meters with the option 'id_column' (--id-column)"
            )
        if len(table.names) <= 1:
            raise InputError(
                f"{self.exports[0].sheet.path} has readings of {len(table.names)} node(s), and a "
                "network needs 2"
            )
        return table

    def flows(self, kinds: Sequence[str], *, is_required: bool = False) -> Table | None:
        if self.hints.transpose:
            return self._transposed() if is_required else None
        return super().flows(kinds, is_required=is_required)

    def _transposed(self) -> Table | None:
        """Return the table with a node a row, if the hints say that it is one."""
        if not self.hints.transpose:
            return None
        table = transposed(self.exports[0])
        return replace(table, unit_in_name=unit_in_name(self.exports[0]))

    def build(self, chosen: list[Channel], factors: Array) -> Table:
        """Return the table of these series, each multiplied by its factor (series,)."""
        if not chosen:
            return Table([], list, self.account)
        factor_of = dict(zip(chosen, factors, strict=True))
        holders = [
            export for export in self.exports if not factor_of.keys().isdisjoint(export.series)
        ]
        if self.lone_table:
            places = [k for k, channel in enumerate(holders[0].series) if channel in factor_of]
            nodes = [holders[0].series[k] for k in places]
            names = assemble.numbered_apart(choice.node_names(nodes), self.account)
            self._check_size(names)
            in_order = np.array([factor_of[channel] for channel in nodes])
            table = assemble.streamed(self.lone_table, places, names, in_order, self.hints)
        else:
            nodes, columns = self._nodes(chosen)
            self._check_size(names := choice.node_names(nodes))
            where = {channel: (columns[k], factors[k]) for k, channel in enumerate(chosen)}
            table = assemble.gathered(holders, where, names, self.hints)
        return replace(
            table, channels=channels_of_series(nodes), unit_in_name=unit_in_name(holders[0])
        )

    def _nodes(self, chosen: list[Channel]) -> tuple[list[Channel], list[int]]:
        """Return the first series of each node, and each series' node."""
        spelling = choice.spellings(self.parts)
        if others := [f"{spelt} = {first}" for spelt, first in spelling.items() if spelt != first]:
            self.account.say(f"Ids that differ only in spelling are one meter: {listed(others)}.")
        first: dict[tuple[str, str], Channel] = {}
        for channel in chosen:
            first.setdefault(
                (spelling[channel.meter], channel.phase),
                channel._replace(meter=spelling[channel.meter]),
            )
        place = {key: k for k, key in enumerate(first)}
        return list(first.values()), [
            place[spelling[channel.meter], channel.phase] for channel in chosen
        ]

    def _check_size(self, names: list[str]) -> None:
        if len(names) > self.hints.most:
            raise too_many_nodes(len(names), self.hints.most)


def channels_of_series(nodes: Sequence[Channel]) -> list[tuple[str, str]]:
    """Return each node's meter and channel, from its phase or else from its meter's name."""
    in_names = channels_of(
        channel.meter if channel.unit or not channel.name or channel.phase else channel.name
        for channel in nodes
    )
    return [
        channel[:2] if channel.phase else in_name
        for channel, in_name in zip(nodes, in_names, strict=True)
    ]


def _without_rival_sheets(exports: list[Export], account: Account) -> list[Export]:
    """Return the exports without sheets that repeat an earlier sheet's series and first time.

    Such a sheet is another version of it, or another quantity that nothing names.
    """
    kept: list[Export] = []
    seen = set()
    for export in exports:
        if export.sheet.title:
            start = tuple(export.layout.body[0].cells[j] for j in export.roles.times)
            key = export.sheet.path, start, frozenset(export.series)
            if key in seen or (kept and not start and kept[-1].sheet.path == export.sheet.path):
                reason = "as they clash with an earlier sheet; the option 'sheet' chooses one"
                account.leave_out("sheet", reason, [export.sheet.name], lost=1 / len(exports))
                continue
            seen.add(key)
        kept.append(export)
    return kept
