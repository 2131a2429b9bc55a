"""Refuse the options of reading that an input gives nothing to do."""

from collections.abc import Sequence

from lapcore.errors import InputError
from laplearn._diagnostics import listed
from laplearn._io.read.cells.binary import Worksheet
from laplearn._io.read.hints import Hints
from laplearn._io.read.tables.export import Export
from laplearn._options import ColumnOptions, names_of

COLUMN_OPTIONS = names_of(ColumnOptions)
"""The options that name columns by their headers."""
MOST_LISTED = 12
"""The headers that a refusal shows."""


def refuse_idle_options(exports: Sequence[Export], hints: Hints) -> None:
    """Raise an error if an option names what no export has."""
    if hints.transpose:
        refuse_given(hints, ("quantity", "phase", *COLUMN_OPTIONS), "a table with a node a row")
    for option in COLUMN_OPTIONS:
        wanted = getattr(hints, option)
        if wanted and not any(export.layout.named_by(wanted) for export in exports):
            headers = listed(exports[0].layout.header or ["none"], MOST_LISTED)
            raise InputError(
                f"the option {option!r} ({_flag(option)}) names {wanted!r}, and the table's "
                f"headers are {headers}"
            )
    sheets = [getattr(export.sheet, "sheet", export.sheet) for export in exports]
    if not any(isinstance(sheet, Worksheet) for sheet in sheets):
        refuse_given(hints, ["sheet"], "files that are no workbooks")
    if not (hints.transpose or hints.time_format == "none" or any(e.roles.times for e in exports)):
        refuse_given(hints, ("date_order", "time_format"), "a table without a column of times")


def refuse_given(options: object, names: Sequence[str], case: str) -> None:
    """Raise an error if any of these attributes of ``options`` is set, as it does not apply."""
    for name in names:
        if getattr(options, name) is not None:
            raise InputError(f"the option {name!r} ({_flag(name)}) does not apply to {case}")


def _flag(option: str) -> str:
    """Return an option as the command line spells it."""
    return f"--{option.replace('_', '-')}"
