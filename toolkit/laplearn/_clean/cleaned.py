"""Clean a table piece by piece, and keep the account by meter."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lapcore.lowlevel import Array, Indices, threads_for
from laplearn._account import MUCH_LOST
from laplearn._clean import angles, clocks, levels, outliers
from laplearn._clean.interpolated import mask_interpolated
from laplearn._clean.repairs import Repairs
from laplearn._clean.stuck import mask_stuck
from laplearn._diagnostics import Note, listed, note
from laplearn._progress import tell
from laplearn._stats.near import near_blocks
from laplearn._table import WIDE, Piece, Table, has_clock, joined

MOST_NAMED = 3
"""Of like faults, how many are described one by one."""
FEWEST_ROWS = 10
"""In a shorter table no reading can be judged."""
KINDS = {
    "flagged": "marked bad by the export",
    "dead": "dead throughout",
    "outage": "in an outage of most meters",
    "zero": "zero",
    "stuck": "stuck",
    "spike": "contradicted by the other meters",
    "level": "at a level that the other meters contradict",
    "scale": "at another scale",
    "unit": "in another unit",
    "clock": "from a shifted clock",
    "diverged": "in rows that follow no network",
    "wrapped": "wrapped round the circle",
    "interpolated": "made up on a straight line",
}


def cleaned(piece: Piece, *, lasting: bool = True, kind: str = "") -> Repairs:
    """Return a piece's readings with their faults repaired or masked, and the findings."""
    work = Repairs(piece.values)
    if piece.flagged is not None:
        work.mask(piece.flagged, "flagged")
    if len(work.values) >= FEWEST_ROWS:
        with np.errstate(all="ignore"), threads_for(work.values.shape[1]):
            _mend(work, kind, lasting=lasting)
    return work


def cleaned_in_blocks(piece: Piece, *, kind: str) -> Repairs:
    """Return what `cleaned` does, with each meter judged only by a block that moves like it."""
    work = Repairs(piece.values)
    if piece.flagged is not None:
        work.mask(piece.flagged, "flagged")
    with np.errstate(all="ignore"):
        blocks = near_blocks(work.values)
    added = []
    for done, block in enumerate(blocks):
        tell("checking the readings", extra={"share": done / len(blocks)})
        part = cleaned(Piece(work.values.take(block, axis=1)), kind=kind)
        if part.findings:
            work.values[:, block] = part.values
            work.findings += [
                replace(found, column=int(block[found.column])) for found in part.findings
            ]
        added.append(part.added_rows)
    if all(rows is not None for rows in added):
        work.added_rows = np.logical_and.reduce(np.array(added))
    if not work.findings:  # the copy need not be kept
        work.values = np.asarray(piece.values, float)
    return work


def _mend(work: Repairs, kind: str, *, lasting: bool) -> None:
    """Repair or mask each kind of fault in turn."""
    levels.unwrap(work)
    levels.mask_outages(work, nominal := levels.nominal_level(work.values), kind)
    mask_interpolated(work)
    mask_stuck(work)
    if np.isnan(nominal) and kind not in ("voltage", "pressure"):
        angles.mend_angles(work)
    suspects = outliers.far_out(work.values, nominal)
    clocks.mend_clocks(work, suspects)
    outliers.mask_outliers(work, suspects, nominal, lasting=lasting)
    if np.isfinite(nominal):
        levels.convert_units(work, nominal)
    if work.findings:  # a row in which only constants are left is a hole
        moves = np.fmax.reduce(work.values) > np.fmin.reduce(work.values)
        work.values[np.isnan(work.values[:, moves]).all(axis=1) & moves.any()] = np.nan


class CleanedTable:
    """Call it for the table's cleaned rows, in blocks. The account is complete after one pass."""

    def __init__(self, table: Table, *, clean: bool) -> None:
        self.table = table
        self.clean = clean
        self.lasting = True
        """Whether a meter that lastingly disagrees with the others is masked."""
        self.is_mesh = False
        """Whether every node is measured, so that a meter's neighbours are enough to judge it."""
        self.held: list[Piece] = []
        """The table, if it is a single piece."""

    def __call__(self) -> Iterator[Array]:
        """Return the cleaned readings, a piece (rows, meters) at a time."""
        return (piece.values for piece in self.pieces())

    def pieces(self) -> Iterator[Piece]:
        """Yield the cleaned pieces. A table of one piece is cleaned only once."""
        if self.held:
            yield from self.held
            return
        self.rows = 0
        self.present = np.zeros(len(self.table.names), dtype=int)
        self._faults: dict[tuple[int, str, str], dict[str, Any]] = {}
        for number, piece in enumerate(self.table.pieces()):
            present = np.isfinite(piece.values)
            self.rows += len(present) if piece.rows is None else int((piece.rows >= 0).sum())
            self.present += present.sum(axis=0)
            tell(f"checking {self.rows:,} rows")
            if self.clean:
                if self.is_mesh and len(self.table.names) > WIDE:
                    work = cleaned_in_blocks(piece, kind=self.table.kind)
                else:
                    work = cleaned(piece, lasting=self.lasting, kind=self.table.kind)
                self._record(work, piece)
                piece = replace(piece, values=work.values)
                if work.added_rows is not None:
                    piece = piece.part(~work.added_rows)
            if not number:
                self.first = piece
            self._span = _ends(self.first, piece)
            yield piece
        self.held = [] if number else [self.first]

    def whole(self) -> Piece:
        """Return all cleaned rows as one piece, which is then held."""
        self.held = [joined(list(self.pieces()))]
        return self.held[0]

    def _record(self, work: Repairs, piece: Piece) -> None:
        """Add a piece's findings to the faults of their meters."""
        for found in (found for found in work.findings if len(found.rows)):
            new = {
                "meter": self.table.names[found.column],
                "kind": found.kind,
                "action": found.repair or "masked",
                "count": 0,
                "first": piece.when(found.rows[0]),
            }
            fault = self._faults.setdefault((found.column, found.kind, found.repair), new)
            fault |= {"count": fault["count"] + len(found.rows), "last": piece.when(found.rows[-1])}

    def moved_alike(self, columns: Indices) -> list[Indices]:
        """Return, for each way in which clocks were mended, the places in ``columns`` so mended.

        Shapes: ``columns`` (k,).
        """
        moved = defaultdict(list)
        for column, kind, repair in self._faults:
            if kind == "clock":
                moved[repair].append(column)
        return [np.flatnonzero(np.isin(columns, mended)) for mended in moved.values()]

    def account(self) -> dict[str, Any]:
        """Return the keys of summary.json that say what was read and repaired."""
        faults = [self._faults[key] for key in sorted(self._faults)]
        meters = [
            {
                "meter": name,
                "readings": count,
                "missing": self.rows - count,
                "masked": 0,
                "repaired": 0,
            }
            for name, count in zip(self.table.names, self.present.tolist(), strict=True)
        ]
        for (column, _, repair), fault in self._faults.items():
            meters[column]["repaired" if repair else "masked"] += fault["count"]
        return {"faults": faults, "meters": meters, "reading": self.table.account.remarks}

    def input(self) -> dict[str, Any]:
        """Return the ``input`` of summary.json: what was read, and what was left out."""
        first, last = self._span
        what = {"quantity": self.table.kind, "unit": self.table.unit, "first": first, "last": last}
        sizes = {"columns": len(self.table.names), "rows": self.rows}
        return sizes | what | self.table.account.summary()

    def notes(self) -> Iterator[Note]:
        """Yield the warnings about the input, and about wrong and missing readings."""
        yield from self.table.account.notes()
        account = self.account()
        readings = max(int(self.present.sum()), 1)
        if faults := account["faults"]:
            count = len({str(fault["meter"]) for fault in faults})
            yield note("faulty_readings", count=count, faults="; ".join(_in_words(faults)))
        # A channel that is dead throughout was never connected, and is no loss.
        masked = [
            fault for fault in faults if fault["action"] == "masked" and fault["kind"] != "dead"
        ]
        if (share := sum(fault["count"] for fault in masked) / readings) >= MUCH_LOST:
            yield note("many_wrong_readings", share=share)
        missing = [meter for meter in account["meters"] if meter["missing"] and meter["readings"]]
        if missing := sorted(missing, key=lambda meter: -meter["missing"]):
            which = listed(f"{meter['meter']} ({meter['missing']:,})" for meter in missing)
            yield note("gaps", rows=self.rows, meters=which)


def _ends(first: Piece, last: Piece) -> tuple[str | None, str | None]:
    """Return the first and the last time, if the rows have a clock."""
    has_times = has_clock(first.times) and len(last.values)
    return (first.when(0), last.when(len(last.values) - 1)) if has_times else (None, None)


def _in_words(faults: list[dict[str, Any]]) -> Iterator[str]:
    """Yield the faults, the largest first. Many of one kind are counted together."""
    by_kind = defaultdict(list)
    for fault in sorted(faults, key=lambda fault: -fault["count"]):
        by_kind[fault["kind"]].append(fault)
    for kind, alike in by_kind.items():
        if len(alike) <= MOST_NAMED and len(faults) <= 2 * MOST_NAMED:
            yield from map(describe_fault, alike)
        else:
            meters = list(dict.fromkeys(str(fault["meter"]) for fault in alike))
            actions = listed(dict.fromkeys(fault["action"] for fault in alike), MOST_NAMED)
            total = sum(fault["count"] for fault in alike)
            who = f"{len(meters)} meter(s) ({listed(meters, MOST_NAMED)})"
            yield f"{who}: {total:,} {KINDS[kind]}, {actions}"


def describe_fault(fault: dict[str, Any]) -> str:
    """Return one entry of ``faults`` in words."""
    when = "at {first}" if fault["count"] == 1 else "from {first} to {last}"
    return f"{{meter}}: {{count:,}} {KINDS[fault['kind']]}, {when}, {{action}}".format_map(fault)
