"""Read a record as it comes from billing or GIS. Columns are told by their names and cells."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import networkx as nx
import numpy as np

from lapcore.errors import InputError
from laplearn._account import Account
from laplearn._diagnostics import listed
from laplearn._ids import id_key
from laplearn._io.labels import conductors, is_unknown
from laplearn._io.read.cells.archives import Source, sources
from laplearn._io.read.cells.delimited import Delimited
from laplearn._io.read.cells.formats import open_sheets
from laplearn._io.read.cells.sheets import Row, Sheet
from laplearn._io.read.cells.text import existing
from laplearn._io.read.edge_list import end_columns
from laplearn._io.read.roles.words import ID_SUFFIX, METER_WORDS, SUMMARY, bare, node_name
from laplearn._io.record import LABELS, Entries, Record, tidied

_PREFIX = r"((lv|ns|dist(ribution)?|secondary|service|connect(ed|ion)|recorded|gis|supply)[ _-]?)?"
_NAMES = {
    "meter": (METER_WORDS, "customer|home|load|premise|device|account|node|name", "id"),
    "phase": (r"phas(e|en|es|ing)|ph|fas[e]?|faza|фаза|vaihe|(au(ß|ss)en)?leiter",),
    "bus": ("bus|junction|pole|pillar|joint|muffe", "connection"),
    "transformer": (
        r"trans?f(o|ormer|ormator|ormateur|ormador|ormatore|ormaattori)|trafo(station)?|tx|xfmr|dt|dtr"
        r"|трансформатор|тп",
        r"(sub|ortsnetz|n[äe]t)?station|ons|poste|ct|cabina",
    ),
    "district": ("district|area|region",),
    "circuit": ("circuit|(mv|hv)[ _-]?feeder", "feeder"),
}
"""By role, the words for it, the likeliest first."""
_PATTERNS = {
    role: [re.compile(rf"(?i)({ID_SUFFIX}[ _-])?{_PREFIX}({words}){ID_SUFFIX}") for words in names]
    for role, names in _NAMES.items()
}
ROLES = (*_NAMES, "source", "target")
_OWN_GROUPS = re.compile(r"(?i)group|label")
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "cp932", "gbk", "cp949")
HEADER_WITHIN = 30
"""The first rows, among which a header is looked for."""
SAMPLED_ROWS = 5000
"""The first rows, from which the columns' roles are judged."""
MOSTLY = 0.8
"""The share of a column's cells that must be phases, for it to be the phases'."""


@dataclass(frozen=True)
class RecordHints:
    columns: str | None = None
    """Such as ``meter=NMI,phase=Strang``."""
    sheet: str | None = None
    encoding: str | None = None

    def named(self) -> dict[str, str]:
        """Return the header that the user gives for each role."""
        pairs = [part.partition("=") for part in self.columns.split(",")] if self.columns else []
        named = {role.strip().lower(): name.strip() for role, _, name in pairs}
        if not all(role in ROLES and name for role, name in named.items()):
            raise InputError(
                "the option 'record_columns' must read like meter=NMI,phase=PH, with the roles "
                f"{', '.join(ROLES)}"
            )
        return named


@dataclass(frozen=True)
class RecordSheet:
    name: str
    header: list[str]
    rows: list[Row]
    columns: dict[str, int]
    matches: int
    """How many of its ids the readings have."""


def read_record(
    paths: Sequence[Path], meters: Collection[str] = (), hints: RecordHints | None = None
) -> Record:
    """Return the record in these files. The readings' ``meters`` help to find its column of ids."""
    hints = hints or RecordHints()
    account = Account()
    known = set(map(id_key, meters))
    entries: Entries = defaultdict(dict)
    lines = nx.DiGraph()
    details: dict[str, dict[str, str]] = {}
    for path in paths:
        in_file: Entries = defaultdict(dict)
        for sheet in _sheets(path, known, hints, account):
            in_sheet = _entries(sheet, known, lines, details, account)
            _refuse_contradictions(in_file, in_sheet, sheet.name)
            for label, cells in in_sheet.items():
                in_file[label] |= cells
        for label, cells in in_file.items():
            if overruled := _differing(entries[label], cells):
                account.leave_out(label, "as a later file of the record says otherwise", overruled)
            entries[label] |= cells
    if not (record := tidied(entries, lines, account)):
        raise InputError(f"{listed(paths)} lists no meters or lines")
    return replace(record, details=details)


def _sheets(path: Path, known: set[str], hints: RecordHints, account: Account) -> list[RecordSheet]:
    """Return the sheets of a file that list meters or lines. The account names the others."""
    found = []
    for source in sources(existing(path), account):
        for sheet in open_sheets(source, hints.encoding, hints.sheet):
            if (parsed := _in_best_code_page(sheet, known, hints, account)) is None:
                account.leave_out("sheet", "as they list no meters or lines", [sheet.name])
            else:
                found.append(parsed)
                account.files.append(sheet.name)
    if not found:
        raise InputError(
            f"{path} needs the columns source and target, or meter and one of phase, bus and "
            "transformer. If they have other names, give those with the option 'record_columns', "
            "such as meter=NMI,phase=PH"
            + (f" (it lacks one of {hints.columns})" if hints.columns else "")
        )
    return found


def _in_best_code_page(
    sheet: Sheet, known: set[str], hints: RecordHints, account: Account
) -> RecordSheet | None:
    """Return the parsed sheet. If it is not Unicode, the code page that matches most wins."""
    if not sheet.guessed_encoding:
        return _parsed(sheet, known, hints)
    source = Source(sheet.path, sheet.file)
    tried = {page: _parsed(Delimited(source, page), known, hints) for page in CODE_PAGES}
    merits = {
        page: (reading.matches, len(reading.columns)) for page, reading in tried.items() if reading
    }
    best = max(merits, key=merits.__getitem__, default=CODE_PAGES[0])
    account.say(
        f"{sheet.name} is not Unicode, and was read as {best}; the option 'encoding' says "
        f"otherwise."
    )
    return tried[best]


def _parsed(sheet: Sheet, known: set[str], hints: RecordHints) -> RecordSheet | None:
    """Return a sheet's rows and the roles of its columns, or None if it is no record."""
    rows = [row for row in sheet.rows() if not re.match(r"#(\s|$)|sep=", row.cells[0])]
    if not rows:
        return None
    width = max(len(row.cells) for row in rows[:SAMPLED_ROWS])
    rows = [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    start = _first_data_row(rows, known, hints)
    header = rows[start - 1].cells if start else [""] * width
    body = [row for row in rows[start:] if row.cells != header]
    cells = [[row.cells[j] for row in body] for j in range(width)]
    hits = [len(known.intersection(map(id_key, set(column)))) if known else 0 for column in cells]
    columns = _columns(header, cells, hits, hints.named())
    if not ({"source", "target"} <= columns.keys() or ("meter" in columns and len(columns) > 1)):
        return None
    return RecordSheet(sheet.name, header, body, columns, max(hits))


def _first_data_row(rows: list[Row], known: set[str], hints: RecordHints) -> int:
    """Return the place of the row after the header; 0 if there is no header."""
    given = {name.lower() for name in hints.named().values()}

    def roles(row: Row) -> int:
        ends = sum(j is not None for j in end_columns(row)[:2])
        named = sum(bool(_called(role, row.cells)) for role in _PATTERNS)
        return named + ends + 2 * len(given & {cell.lower() for cell in row.cells})

    head = rows[:HEADER_WITHIN]
    counts = [roles(row) * (sum(map(bool, row.cells)) > 1) for row in head]
    listing = (k for k, row in enumerate(head) if known.intersection(map(id_key, row.cells)))
    first_meter = next(listing, len(head))
    if max(counts[: first_meter + 1]):
        return int(np.argmax(counts[: first_meter + 1])) + 1
    first = next((k for k, row in enumerate(head) if sum(map(bool, row.cells)) > 1), 0)
    is_data = first == first_meter or any(conductors(head[first].cells).values())
    return first + (not is_data)


def _called(role: str, header: list[str]) -> list[int]:
    """Return the columns that have one of a role's names, the likeliest first."""
    names = [bare(name) for name in header]
    return [
        j for pattern in _PATTERNS[role] for j, name in enumerate(names) if pattern.fullmatch(name)
    ]


def _columns(
    header: list[str], cells: list[list[str]], hits: list[int], given: dict[str, str]
) -> dict[str, int]:
    """Return the column of each role. ``hits`` are each column's ids that the readings have."""
    lower = [name.lower() for name in header]
    if any(name.lower() not in lower for name in given.values()):
        return {}
    columns = {role: lower.index(name.lower()) for role, name in given.items()}

    def take(role: str, candidates: Iterable[int]) -> None:
        if (column := next((j for j in candidates if j not in columns.values()), None)) is not None:
            columns.setdefault(role, column)

    source, target, _ = end_columns(Row(0, header))
    if source is not None and target is not None:
        take("source", [source])
        take("target", [target])
    named = [j for j in _called("meter", header) if 2 * hits[j] >= max(hits)]
    take(
        "meter",
        named if "source" in columns else [*named, int(np.argmax(hits))] if any(hits) else named,
    )
    for role in "transformer", "bus", "district", "circuit":
        take(role, _called(role, header))
    if len(header) == 2 and not columns and not any(header):
        columns["meter"] = 0
    free = [j for j in range(len(header)) if j not in columns.values()]
    take("phase", _phase_columns(header, cells, free, is_only_label=len(columns) == len(free) == 1))
    return columns


def _phase_columns(
    header: list[str], cells: list[list[str]], free: list[int], *, is_only_label: bool
) -> list[int]:
    """Return the columns that hold phases: by their names if possible, and else by their cells."""
    known = {j: [cell for cell in cells[j][:SAMPLED_ROWS] if not is_unknown(cell)] for j in free}

    def holds_phases(j: int) -> bool:
        meaning = conductors(known[j])
        return 0 < MOSTLY * len(known[j]) <= sum(bool(meaning[cell]) for cell in known[j])

    def counts_phases(j: int) -> bool:
        is_plural = re.search(r"(?i)phase[sn]|\bno\b|num|count|type", header[j]) is not None
        return is_plural and {node_name(cell) for cell in known[j]} <= {"1", "3"}

    free = [j for j in free if not counts_phases(j)]
    if named := [j for j in _called("phase", header) if j in free]:
        return sorted(named, key=lambda j: not holds_phases(j))
    likely = [j for j in free if holds_phases(j)]
    found = [j for j in likely if re.search("(?i)phas|fase", header[j])] or [
        j for j in likely if len(set(known[j])) > 1 and not all(map(str.isdigit, known[j]))
    ]
    if len({tuple(cells[j]) for j in found}) > 1:
        raise InputError(
            f"the record has phases in several columns ({listed(header[j] for j in found)}); name "
            f"one with the option 'record_columns', such as phase={header[found[0]]}"
        )
    is_unnamed = (
        is_only_label and free and (not header[free[0]] or _OWN_GROUPS.fullmatch(header[free[0]]))
    )
    return found or (free if is_unnamed else likely * is_only_label)


def _entries(
    sheet: RecordSheet,
    known: set[str],
    lines: nx.DiGraph,
    details: dict[str, dict[str, str]],
    account: Account,
) -> Entries:
    """Return a sheet's labels by meter. Its lines and its other cells are added to those given."""
    columns = sheet.columns
    entries = defaultdict[str, dict[str, list[str]]](dict)
    names = {role: sheet.header[j] or f"column {j + 1}" for role, j in columns.items()}
    if any(role != name.lower() for role, name in names.items()):
        account.say(
            f"{sheet.name} has {', '.join(f'{role} in {name!r}' for role, name in names.items())}."
        )
    unused = {j: name for j, name in enumerate(sheet.header) if name and j not in columns.values()}
    account.leave_out("column", "as not needed", unused.values())
    for line, cells in sheet.rows:
        row = {role: node_name(cells[j]) for role, j in columns.items()}
        ends = [row[end] for end in ("source", "target") if row.get(end)]
        if len(ends) == 2:
            lines.add_edge(*ends)
        meter = row.get("meter") or next((end for end in ends[::-1] if id_key(end) in known), "")
        is_text = sum(map(bool, cells)) == 1 and (" " in meter or not re.search(r"\w", meter))
        is_footer = is_text or SUMMARY.fullmatch(meter)
        if (is_unknown(meter) or is_footer) and id_key(meter) not in known:
            if len(ends) < 2:
                account.leave_out("line", "as they name no meter", [f"{sheet.name}:{line}"])
            continue
        bus = row.get("bus") or (ends[-1] if ends and meter not in ends else "")
        if not is_unknown(bus) and bus != meter:
            lines.add_edge(bus, meter)
        for label in {"meter", *row} & {"meter", *LABELS}:
            entries[label].setdefault(meter, []).append(row.get(label, ""))
        if unused:
            details.setdefault(meter, {}).update({name: cells[j] for j, name in unused.items()})
    return entries


def _differing(old: Mapping[str, list[str]], new: Mapping[str, list[str]]) -> list[str]:
    """Return the meters for which two parts of a record state different things."""

    def stated(cells: list[str]) -> set[str]:
        return {id_key(cell) for cell in cells if not is_unknown(cell)}

    pairs = ((meter, stated(old[meter]), stated(new[meter])) for meter in new if meter in old)
    return [meter for meter, first, second in pairs if first and second and first != second]


def _refuse_contradictions(earlier: Entries, in_sheet: Entries, sheet: str) -> None:
    """Refuse a sheet that contradicts an earlier one: nothing says which is in force."""
    for label in LABELS:
        if meters := _differing(earlier[label], in_sheet[label]):
            raise InputError(
                f"{sheet} gives another {label} than an earlier sheet for {listed(meters, 3)}; "
                "name the sheet to use with the option 'record_sheet'"
            )
