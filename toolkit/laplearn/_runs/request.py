"""What a run is asked to do. The fields are the command's options, and a dataset's config keys."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, ClassVar

from lapcore.errors import InputError
from laplearn import __version__
from laplearn._diagnostics import listed
from laplearn._feeder.inputs.wiring import Wiring
from laplearn._io.read.hints import Hints
from laplearn._io.read.record_file import RecordHints, read_record
from laplearn._io.read.tables.options import COLUMN_OPTIONS, refuse_given
from laplearn._io.record import Record
from laplearn._report.folder import check_folder, listed_files
from laplearn._table import Table

FORMAT_VERSION = 1
"""Of summary.json and the tables beside it."""
_READING_OPTIONS = (
    "header",
    "transpose",
    "decimal",
    "encoding",
    "sheet",
    "quantity",
    "phase",
    "clean",
)
_LATER_OPTIONS = ("voltage_limit", "nameplate", "hemisphere")
"""They come last in the summary, after those that a release has."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options that every analysis takes."""

    table: Sequence[Path]
    out: Path
    header: bool | None = None
    transpose: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    quantity: str | None = None
    phase: str | None = None
    clean: bool = True
    date_order: str | None = None
    time_format: str | None = None
    id_column: str | None = None
    time_column: str | None = None
    value_column: str | None = None
    jobs: int = -1
    """Processes to use, as in joblib. The result does not depend on it."""

    released_options: ClassVar[tuple[str, ...]] = ()
    """The analysis' own options of format version 1, which keep their places in the summary."""

    def hints(self, most: int, *, hold: bool = False) -> Hints:
        """Return the options for the reader, which takes up to ``most`` meters."""
        shared = {field.name for field in fields(Hints)} & {field.name for field in fields(self)}
        return Hints(**{name: getattr(self, name) for name in shared}, most=most, hold=hold)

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
        given = asdict(self)
        del given["out"], given["jobs"]
        options = {}
        earlier = [key for key in given if key not in (*COLUMN_OPTIONS, *_LATER_OPTIONS)]
        for key in dict.fromkeys(
            ["table", *self.released_options, *_READING_OPTIONS, *earlier, *given]
        ):
            files = _files(given[key])
            options[key] = listed(file.absolute().name for file in files) if files else given[key]
        return {"format_version": FORMAT_VERSION, "laplearn": __version__, "options": options}


def _files(value: Any) -> list[Path]:
    """Return the paths in an option's value."""
    return [
        item
        for item in (value if isinstance(value, list | tuple) else [value])
        if isinstance(item, Path)
    ]


@dataclass(frozen=True, kw_only=True)
class RecordRequest(Request):
    """The options of the analyses of customers' meters."""

    record_columns: str | None = None
    record_sheet: str | None = None
    n_phases: int | None = None
    wiring: str | None = None

    def known_wiring(self) -> Wiring:
        """Return what the user says of the wiring."""
        return Wiring(n_phases=self.n_phases, wiring=self.wiring)

    def record(self, paths: Sequence[Path], table: Table) -> Record:
        """Return the record in these files, whose ids are to match the table's."""
        if not paths:
            refuse_given(self, ("record_columns", "record_sheet"), "a run without a record")
        hints = RecordHints(self.record_columns, self.record_sheet, self.encoding)
        ids = {*map(str, table.names), *(meter for meter, _ in table.meters)}
        return read_record(paths, ids, hints) if paths else Record()


@dataclass(frozen=True, kw_only=True)
class FitRequest(Request):
    compare: Path | None = None
    radial: bool = False
    candidates: Path | None = None
    injections: Path | None = None
    reference: str | None = None
    difference: bool = False
    covariance: int | None = None
    method: str = "wald"
    lam: float | str = "ebic"

    released_options = (
        "compare",
        "radial",
        "candidates",
        "injections",
        "reference",
        "difference",
        "covariance",
        "method",
        "lam",
    )


@dataclass(frozen=True, kw_only=True)
class FeederRequest(RecordRequest):
    power: Path | None = None
    reactive: Path | None = None
    compare: Sequence[Path] | None = None
    phases: Path | None = None
    substation: Path | None = None
    power_unit: str | None = None
    nominal_voltage: float | None = None
    voltage_limit: float | None = None
    nameplate: str | Sequence[str] | None = None
    hemisphere: str | None = None

    released_options = (
        "power",
        "reactive",
        "compare",
        "phases",
        "substation",
        "power_unit",
        "nominal_voltage",
    )


@dataclass(frozen=True, kw_only=True)
class ChangesRequest(RecordRequest):
    feeder: bool = False
    phases: Path | None = None

    released_options = ("feeder", "phases")
