"""A batch of fits on disk: their rows, their estimates and the truth, in one zip file."""

import json
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from laplearn.lowlevel.files import PathLike, replacing
from laplearn_study.fit.entries import Entries

Row = dict[str, Any]


class KeptFit(NamedTuple):
    row: Row
    estimate: Entries | None = None
    """None if the fit gave none, or if it was scored at once and not kept."""


def write_batch(path: PathLike, fits: Iterable[KeptFit], truth: Entries, about: Row) -> None:
    """Write the fits as they come, so that one estimate is in memory at a time."""
    with (
        replacing(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("truth", _packed(truth))
        rows = []
        for index, (row, estimate) in enumerate(fits):
            rows.append(row)
            if estimate is not None:
                archive.writestr(str(index), _packed(estimate))
        archive.writestr("batch.json", json.dumps({**about, "rows": rows}, allow_nan=False))


class StoredBatch:
    """What `write_batch` wrote. Estimates are read when they are asked for."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        with zipfile.ZipFile(path) as archive:
            self.about: Row = json.loads(archive.read("batch.json"))
            self.truth = _unpacked(archive.read("truth"))
        self.rows: list[Row] = self.about.pop("rows")

    def fits(self) -> Iterator[KeptFit]:
        """Yield each row with its estimate."""
        with zipfile.ZipFile(self.path) as archive:
            kept = set(archive.namelist())
            for index, row in enumerate(self.rows):
                name = str(index)
                yield KeptFit(row, _unpacked(archive.read(name)) if name in kept else None)


def batches_at(path: PathLike) -> Iterator[StoredBatch]:
    """Yield the batches of a job's output, which is one batch or a folder of them."""
    files = sorted(Path(path).glob("*.zip")) if Path(path).is_dir() else [Path(path)]
    return map(StoredBatch, files)


def _packed(matrix: Entries) -> bytes:
    """Return a header of four integers, the steps between the places, and the values.

    The steps are small and alike, so that they compress to almost nothing.
    """
    header = [matrix.size, len(matrix.places), matrix.is_symmetric, matrix.values.dtype == bool]
    integers = np.concatenate((header, np.diff(matrix.places, prepend=0))).astype("<i8")
    return integers.tobytes() + matrix.values.astype("<f8").tobytes()


def _unpacked(content: bytes) -> Entries:
    size, count, is_symmetric, is_boolean = header = np.frombuffer(content, "<i8", 4)
    steps = np.frombuffer(content, "<i8", count, header.nbytes)
    values = np.frombuffer(content, "<f8", count, header.nbytes + steps.nbytes)
    kind = bool if is_boolean else float
    return Entries(int(size), steps.cumsum(), values.astype(kind), bool(is_symmetric))
