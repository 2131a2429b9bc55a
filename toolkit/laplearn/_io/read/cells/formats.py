"""Open a file as its sheets, telling the format by the first bytes and not by the name."""

from itertools import islice

from lapcore.errors import InputError
from laplearn._diagnostics import listed
from laplearn._io.read.cells import archives
from laplearn._io.read.cells.archives import Source, sources
from laplearn._io.read.cells.binary import NumPy, Parquet, worksheets
from laplearn._io.read.cells.delimited import Delimited
from laplearn._io.read.cells.influx import is_influx, read_influx
from laplearn._io.read.cells.nem12 import is_nem12, read_nem12
from laplearn._io.read.cells.sheets import Sheet
from laplearn._io.read.cells.text import existing
from laplearn._io.write.atomic import PathLike


def open_sheets(
    source: Source, encoding: str | None = None, sheet: str | None = None
) -> list[Sheet]:
    """Return the sheets of a plain file. Only a workbook has several."""
    with source.file.open("rb") as stream:
        magic = stream.read(8)
    if (size := source.file.stat().st_size) > archives.MAX_BYTES:
        raise InputError(
            f"{source.path} has {size / 1e9:.1f} GB, more than the limit of "
            f"{archives.MAX_BYTES / 1e9:.0f} GB"
        )
    if magic.startswith(b"PK\x03\x04"):
        return worksheets(source, sheet)
    if magic.startswith(b"PAR1") and not magic.decode("latin-1").isprintable():
        return [Parquet(source)]
    if magic.startswith(b"\x93NUMPY"):
        return [NumPy(source)]
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source.path} is an old .xls workbook, or a locked one; save it as .xlsx or CSV"
        )
    text = Delimited(source, encoding)
    if is_nem12(text):
        return [read_nem12(text)]
    return [read_influx(text) if is_influx(text) else text]


def open_sheet(path: PathLike, encoding: str | None = None, sheet: str | None = None) -> Sheet:
    """Return the one sheet of a small file, such as an edge list."""
    source, *more = sources(existing(path))
    if more:
        raise InputError(f"{path} holds several files, where one is needed")
    found = open_sheets(source, encoding, sheet)
    tables = [table for table in found if _holds_a_table(table)] or found
    if len(tables) > 1:
        titles = listed(table.title for table in tables)
        raise InputError(f"{path} has tables on several sheets ({titles}); save one alone")
    return tables[0]


def _holds_a_table(sheet: Sheet) -> bool:
    """Return whether a sheet has several rows of several cells, unlike a page of notes."""
    return sum(sum(map(bool, row.cells)) > 1 for row in islice(sheet.rows(), 10)) > 1
