"""Read a small delimited file into cells."""

import csv

from laplearn._errors import InputError
from laplearn._io.atomic import PathLike
from laplearn._io.text import read_text


def read_cells(path: PathLike) -> list[list[str]]:
    """Return the rows that hold anything, trimmed. Lines that start with # are comments."""
    lines = [line for line in read_text(path).split("\n") if line.strip() and line[0] != "#"]
    if not lines:
        raise InputError(f"{path} is empty")
    delimiter = next((mark for mark in "\t;," if mark in lines[-1]), None)
    rows = csv.reader(lines, delimiter=delimiter) if delimiter else map(str.split, lines)
    return [[cell.strip() for cell in row] for row in rows if any(cell.strip() for cell in row)]


def number(cell: str) -> float | None:
    """Return the cell's value, with a decimal point or comma, or None if it is no number."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None
