"""A batch of fits in one .npz file: the array `about` holds their rows as JSON."""

import json
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from laplearn.lowlevel.files import PathLike
from laplearn_study.runtime.machine import describe_machine
from laplearn_study.simulate.entries import Entries
from laplearn_study.simulate.npz import write_npz

Row = dict[str, Any]


class KeptFit(NamedTuple):
    row: Row
    estimate: Entries | None = None
    """None if the fit gave none, or if it was scored at once and not kept."""


def write_batch(path: PathLike, fits: Iterable[KeptFit]) -> None:
    """Write the fits as they come, and the machine that made them."""

    def arrays() -> Iterator[tuple[str, np.ndarray]]:
        rows, forms = [], []
        for index, (row, estimate) in enumerate(fits):
            rows.append(row)
            forms.append(estimate and [estimate.size, estimate.is_symmetric])
            if estimate:
                # The steps between the places are small and alike, and compress to almost nothing.
                yield f"steps{index}", np.diff(estimate.places, prepend=0)
                yield f"values{index}", estimate.values
        about = {"rows": rows, "forms": forms, "machine": describe_machine()}
        yield "about", np.array(json.dumps(about, allow_nan=False).encode())

    write_npz(path, arrays(), compress=True)


def read_about(path: PathLike) -> dict[str, Any]:
    """Return a batch's `rows` and its `machine`."""
    with np.load(path) as file:
        return json.loads(file["about"].item())


def read_fits(paths: Iterable[PathLike]) -> Iterator[KeptFit]:
    """Yield each row of these batches with its estimate."""
    for path in paths:
        about = read_about(path)
        with np.load(path) as file:
            for index, (row, form) in enumerate(zip(about["rows"], about["forms"], strict=True)):
                if form is None:
                    yield KeptFit(row)
                    continue
                size, is_symmetric = form
                places = file[f"steps{index}"].cumsum()
                yield KeptFit(row, Entries(size, places, file[f"values{index}"], is_symmetric))
