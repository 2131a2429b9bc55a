"""Read a square matrix, with or without names."""

from pathlib import Path

import numpy as np

from laplearn._core.symmetric import Array
from laplearn._errors import InputError
from laplearn._io.atomic import PathLike
from laplearn._io.cells import number, read_cells
from laplearn._io.text import existing


def read_square(path: PathLike) -> tuple[list[str] | None, Array]:
    """Return the names, if a header row gives them, and the matrix."""
    names = None
    if Path(path).suffix.lower() == ".npy":
        matrix = read_npy(path).astype(float)
    else:
        rows = read_cells(path)
        size = len(rows[-1])
        if len(rows) == size and number(rows[0][0]) is None and size > 1:
            size -= 1  # a corner cell: names along both sides
            names, rows = rows[0][1:], [row[1:] for row in rows[1:]]
        elif len(rows) == size + 1:
            names, rows = rows[0], rows[1:]
        if any(len(row) != size for row in rows):
            raise InputError(f"the rows of {path} differ in length")
        matrix = np.array([[number(cell) for cell in row] for row in rows], dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{path} must hold a square matrix, not one of shape {matrix.shape}")
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0] + 1
        raise InputError(f"{path}: the entry in row {row}, column {column} is not a finite number")
    if names and len(set(names)) != len(matrix):
        raise InputError(f"{path}: the header must name each of the {len(matrix)} nodes once")
    return names, matrix


def read_npy(path: PathLike) -> np.ndarray:
    """Map a .npy file of real numbers into memory."""
    file = existing(path)
    try:
        array = np.load(file, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError):
        array = None
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "fiub":
        raise InputError(f"{path} is not a .npy array of real numbers")
    return array
