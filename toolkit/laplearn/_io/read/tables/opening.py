"""Open every sheet of an input, and settle each layout once for all files that share it."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from lapcore.errors import InputError
from laplearn._account import Account
from laplearn._diagnostics import listed
from laplearn._io.read.cells.archives import Source, sources
from laplearn._io.read.cells.formats import open_sheets
from laplearn._io.read.cells.nem12 import Nem12
from laplearn._io.read.cells.sheets import Sheet
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles.assign import MOST_LONG_COLUMNS, Roles, assign
from laplearn._io.read.roles.first_values import Levels
from laplearn._io.read.roles.layout import Layout, NoReadings, find_layout, pooled
from laplearn._io.read.roles.quantities import INJECTIONS, Channel, classify, describe
from laplearn._io.read.roles.reshape import with_day_rows_unfolded, with_folder_keys
from laplearn._io.read.tables.export import Export
from laplearn._io.read.tables.long import MOST_SERIES, LongExport
from laplearn._io.read.tables.marks import QualityMarks
from laplearn._io.read.tables.wide import WideExport
from laplearn._limits import too_many_nodes

FILES_PER_NODE = 20
"""The most files that are opened, for each node that an analysis takes."""
SAMPLED_NAMES = 200
"""The headers of a very wide table that are searched for a sign of several quantities."""
_QUANTITY_IN_NAME = re.compile(
    r"(?i)(?<![a-z])(volts|voltages?|spannung|pressures?|reactive|power|energy|leistung|current"
    r"|import|export|min|max|[km]?varh?|[km]wh?|wh)(?![a-z\d])"
)
_UNIT_IN_NAME = re.compile(r"(?i)(?<![a-z\d])[km]?(w|var)h?(?![a-z\d]|[-_ ]\d\d?(?!\d))")
"""Not the W of a week, as in 2025-W02."""


def open_exports(
    paths: Sequence[Path], hints: Hints, account: Account, *, alone: bool | None = None
) -> list[Export]:
    """Return the exports in files and folders. The account names all that holds no readings.

    A file that is not ``alone`` may be named after its meter. By default, one file is alone.
    """
    found = [source for path in paths for source in sources(path, account)]
    if len(found) > FILES_PER_NODE * hints.most:
        raise InputError(
            f"{len(found):,} files are too many; the limit is {FILES_PER_NODE * hints.most:,}"
        )
    total = sum(source.file.stat().st_size for source in found) or 1
    laid_out = []
    for source in found:
        is_required = source.path in paths
        try:
            laid_out += _layouts(source, hints, account)
        except InputError as error:
            if is_required or (source.claims_to_be_a_table and not isinstance(error, NoReadings)):
                raise
            lost = 0 if isinstance(error, NoReadings) else source.file.stat().st_size / total
            reason = "as unreadable" if lost else "as they hold no readings"
            account.leave_out("file", reason, [source.path.name], lost=lost)
    if not laid_out:
        raise InputError(f"none of the files in {listed(paths)} has rows of numbers")
    market_files = [sheet for sheet, _ in laid_out if isinstance(sheet, Nem12)]
    if len(market_files) > 1:
        account.files += [sheet.name for sheet in market_files[1:]]
        whole = Nem12.of_all(market_files)
        laid_out = [pair for pair in laid_out if not isinstance(pair[0], Nem12)]
        laid_out.append((whole, find_layout(whole)))
    exports = exports_of(
        laid_out, hints, account, alone=len(found) == 1 if alone is None else alone
    )
    return _only_timed(exports, account, total)


def _layouts(source: Source, hints: Hints, account: Account) -> list[tuple[Sheet, Layout]]:
    """Return each sheet of a file that has rows of numbers, with its layout."""
    found = []
    sheets = open_sheets(source, hints.encoding, hints.sheet)
    for sheet in sheets:
        if not hints.transpose:
            _refuse_too_wide(sheet, hints.most)
        try:
            found.append((sheet, find_layout(sheet, header=hints.header)))
        except NoReadings:
            if sheet is sheets[-1] and not found:
                raise
            account.leave_out("sheet", "as they hold no readings", [sheet.name])
    return found


def _refuse_too_wide(sheet: Sheet, most: int) -> None:
    """Refuse a sheet that has over ``most`` nodes, by its first rows alone."""
    rows = [row.cells for row in islice(sheet.rows(), 3)]
    widest = max(map(len, rows), default=0)
    if widest > most + MOST_LONG_COLUMNS:
        spread = [cell for row in rows for cell in row[1 :: widest // SAMPLED_NAMES + 1]]
        if widest > MOST_SERIES * most or not any(describe(cell).kind for cell in spread):
            raise too_many_nodes(widest, most)


def exports_of(
    laid_out: list[tuple[Sheet, Layout]], hints: Hints, account: Account, *, alone: bool
) -> list[Export]:
    """Return the exports of these sheets. Those with the same header get the same roles."""
    laid_out = [
        with_folder_keys(sheet, layout) for sheet, layout in _with_headers(laid_out, account)
    ]
    if not hints.transpose:
        laid_out = [with_day_rows_unfolded(sheet, layout) for sheet, layout in laid_out]
    alike = defaultdict(list)
    for place, (sheet, layout) in enumerate(laid_out):
        header = tuple(name.lower() for name in layout.header or [""] * layout.width)
        alike[header, type(sheet), sheet.delimiter, sheet.index_columns].append(place)
    exports: dict[int, Export] = {}
    marks = QualityMarks(account, are_heeded=hints.clean)
    for places in alike.values():
        first = laid_out[places[0]][0]
        shared = pooled([laid_out[place][1] for place in places], first, hints.decimal)
        sheets = [laid_out[place] for place in places]
        roles = Roles() if hints.transpose else assign(shared, sheets, hints)
        for place in places:
            sheet, found = laid_out[place]
            layout = shared if len(places) == 1 else replace(found, decimal=shared.decimal)
            stem = sheet.title or ("" if alone else stem_of(sheet.path))
            shape = LongExport if roles.keys else WideExport
            exports[place] = shape(sheet, layout, roles, hints, account, marks, stem)
        if not hints.transpose:
            _tell_of_roles(shared, roles, account)
    if legacy := [sheet.name for sheet, _ in laid_out if sheet.guessed_encoding]:
        account.warn("encoding_assumed", files=listed(legacy))
    ordered = [exports[place] for place in sorted(exports)]
    for export in ordered:
        marks.sources.append(export.marked)
        account.leave_out("stream", "as copies or other quantities", export.sheet.unused)
    return ordered


def stem_of(path: Path) -> str:
    """Return a file's name without its endings."""
    return re.sub(r"(\.[a-zA-Z]\w{1,7})+$", "", path.name)


def _with_headers(
    laid_out: list[tuple[Sheet, Layout]], account: Account
) -> Iterator[tuple[Sheet, Layout]]:
    """Yield the sheets. A part that was cut from a longer file takes the header before it."""
    last: tuple[Sheet, Layout] | None = None
    for sheet, layout in laid_out:
        if layout.header:
            last = sheet, layout
        elif last and (last[1].width, last[1].numeric) == (layout.width, layout.numeric):
            account.say(f"Files without a header were given that of {last[0].name}.")
            layout = replace(layout, header=last[1].header, units=last[1].units)
        yield sheet, layout


def _tell_of_roles(layout: Layout, roles: Roles, account: Account) -> None:
    """Record how a layout was read, and which of its columns were not."""
    if roles.keys:
        account.say(f"The table was read as one row for each time and {' and '.join(roles.keys)}.")
    elif not layout.header:
        account.say("The table has no header, so nodes are numbered from 0.")
    unused = (layout.columns[j].title for j in roles.ignored if j not in roles.times)
    account.leave_out("column", "as an index, text or another quantity", unused)


def _only_timed(exports: list[Export], account: Account, total: int) -> list[Export]:
    """Return the exports with times, if any has them. The others are lists of meters or lines."""
    timed = [export for export in exports if export.roles.times and export.roles.values]
    for export in [other for other in exports if timed and other not in timed]:
        is_a_list = len(export.roles.values) <= 1 or bool(export.roles.ignored)
        share = (
            export.sheet.file.stat().st_size / total / (len(exports) if export.sheet.title else 1)
        )
        what = "sheet" if export.sheet.title else "file"
        account.leave_out(
            what,
            "as they hold no timed readings",
            [export.sheet.name],
            lost=0 if is_a_list else share,
        )
    return timed or exports


def label_by_names(exports: list[Export]) -> None:
    """Give files such as volts.csv and power.csv their quantities, where those differ."""
    names = [export.sheet.title or export.sheet.path.name for export in exports]
    labels = [" ".join(_QUANTITY_IN_NAME.findall(name)).lower() for name in names]
    firsts = (column.numbers for export in exports for column in export.value_columns[:1])
    if Levels.of(firsts).are_supplied.all():
        return  # all are voltages, so the words are part of the meters' names
    if len({(classify(label)[0], Channel("", label=label).direction) for label in labels}) > 1:
        for export, label in zip(exports, labels, strict=True):
            export.label = label if classify(label)[0] else ""


def unit_in_name(export: Export) -> str:
    """Return the unit of power that a file's or a sheet's name suggests, or amperes."""
    name = export.sheet.title or export.sheet.path.name
    if found := _UNIT_IN_NAME.search(name):
        return found[0].lower()
    kinds = {classify(word)[0] for word in re.findall(r"[^\W\d_]{3,}", name)}
    return "a" if "current" in kinds and kinds.isdisjoint(INJECTIONS) else ""
