"""What a run is asked to do. The fields are the command's options, and a dataset's config keys."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, ClassVar

from lapcore.errors import InputError
from laplearn import __version__
from laplearn._diagnostics import listed
from laplearn._io.read.hints import Hints
from laplearn._io.read.record_file import RecordHints, read_record
from laplearn._io.read.tables.options import refuse_given
from laplearn._io.record import Record
from laplearn._options import (
    GROUPS,
    ChangesOptions,
    ColumnOptions,
    FeederFiles,
    FitOptions,
    Options,
    ReadingOptions,
    RecordOptions,
    SolarOptions,
    UnitOptions,
    Wiring,
    names_of,
)
from laplearn._report.folder import check_folder, listed_files
from laplearn._table import Table

FORMAT_VERSION = 1
"""Of summary.json and the tables beside it."""


@dataclass(frozen=True, kw_only=True)
class Request(ReadingOptions, ColumnOptions):
    """What every analysis takes."""

    table: Sequence[Path]
    out: Path
    jobs: int = -1
    """Processes to use, as in joblib. The result does not depend on it."""

    groups: ClassVar[tuple[type[Options], ...]] = (ReadingOptions, ColumnOptions)

    def hints(self, most: int, *, hold: bool = False) -> Hints:
        """Return the options for the reader, which takes up to ``most`` meters."""
        return Hints.of(self, most=most, hold=hold)

    def check_destination(self, outputs: Sequence[str]) -> None:
        """Refuse an output folder that cannot take these files, or whose result is an input."""
        replaced = {(self.out / name).resolve() for name in [*outputs, *listed_files(self.out)]}
        for key, value in asdict(self).items():
            for file in _files(value):
                if key != "out" and file.resolve() in replaced:
                    raise InputError(
                        f"the results would overwrite the input {file}; choose another --out"
                    )
        check_folder(self.out, outputs)

    def summary(self) -> dict[str, Any]:
        """Return the first keys of summary.json. Files go by their names alone."""
        options = {}
        for key in "table", *names_of(*self.groups):
            files = _files(value := getattr(self, key))
            options[key] = listed(file.absolute().name for file in files) if files else value
        return {"format_version": FORMAT_VERSION, "laplearn": __version__, "options": options}


def _files(value: Any) -> list[Path]:
    """Return the paths in an option's value."""
    return [
        item
        for item in (value if isinstance(value, list | tuple) else [value])
        if isinstance(item, Path)
    ]


@dataclass(frozen=True, kw_only=True)
class RecordRequest(Request, RecordOptions, Wiring):
    """What the analyses of customers' meters take."""

    def record(self, paths: Sequence[Path], table: Table) -> Record:
        """Return the record in these files, whose ids are to match the table's."""
        if not paths:
            refuse_given(self, names_of(RecordOptions), "a run without a record")
        hints = RecordHints(self.record_columns, self.record_sheet, self.encoding)
        ids = {*map(str, table.names), *(meter for meter, _ in table.meters)}
        return read_record(paths, ids, hints) if paths else Record()


@dataclass(frozen=True, kw_only=True)
class FitRequest(Request, FitOptions):
    groups = GROUPS["fit"]


@dataclass(frozen=True, kw_only=True)
class FeederRequest(RecordRequest, FeederFiles, UnitOptions, SolarOptions):
    groups = GROUPS["feeder"]


@dataclass(frozen=True, kw_only=True)
class ChangesRequest(RecordRequest, ChangesOptions):
    groups = GROUPS["changes"]
