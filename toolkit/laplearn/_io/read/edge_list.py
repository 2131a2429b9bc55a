"""Read a list of edges."""

import re
from collections.abc import Sequence

from lapcore.errors import InputError
from laplearn._io.read.cells.formats import open_sheet
from laplearn._io.read.cells.numbers import decimal_mark, is_missing, number, parse
from laplearn._io.read.cells.sheets import Row, usual_width
from laplearn._io.read.roles.words import SUMMARY, bare, node_name
from laplearn._io.write.atomic import PathLike

_NODE = "(node|bus|junction|id|vertex)"
_ENDS = [
    re.compile(rf"{_NODE}?({words}){_NODE}?(id)?|{_NODE}[{marks}]|{short}")
    for words, marks, short in [
        ("source|src|from|start|upstream|parent|von", "1ai", "f_?bus|u|i"),
        ("target|dst|dest|destination|to|end|downstream|child|nach", "2bj", "t_?bus|v|j"),
    ]
]
_WEIGHT = re.compile("weight|w|conductance|admittance|susceptance|value")
_UNIT = re.compile(r"[(\[].*[)\]]")
Edge = tuple[str, str, float]
HEADER_WITHIN = 30
"""The first rows, among which a header is looked for."""


def read_edges(path: PathLike, *, weighted: bool = True) -> list[Edge]:
    """Return (source, target, weight); the weight is 1 if there is none, or none is wanted."""
    sheet = open_sheet(path)
    rows = [row for row in sheet.rows() if not re.match(r"#(\s|$)|sep=", row.cells[0])]
    body, (source, target, weight) = _by_header(rows, path) or _by_position(rows)
    if not body or source is None or target is None:
        raise InputError(f"{path} lists no edges: it needs a source and a target a row")
    weight = weight if weighted else None
    decimal = None
    if weight is not None:
        decimal = decimal_mark((_cell(row, weight) for row in body), sheet.delimiter)

    edges = []
    for row in body:
        ends = [node_name(_cell(row, j)) for j in (source, target)]
        if not all(ends):
            if row is body[-1] and (" " in row.cells[0] or SUMMARY.fullmatch(row.cells[0])):
                continue  # a footer
            raise InputError(f"{path}, line {row.line}: an edge needs both a source and a target")
        value = 1.0 if weight is None else _weight(row, weight, decimal, path)
        edges.append((ends[0], ends[1], value))
    return edges


def _cell(row: Row, column: int) -> str:
    """Return a row's cell; empty if the row is too short."""
    return row.cells[column] if column < len(row.cells) else ""


def _weight(row: Row, column: int, decimal: str | None, path: PathLike) -> float:
    """Return the number in a row's cell."""
    text = _cell(row, column)
    value = parse(text, decimal) if decimal and not is_missing(text) else None
    if value is None:
        raise InputError(
            f"{path}, line {row.line}: the weight {text!r} is not a number, "
            "or its decimal mark is unclear"
        )
    return value


def _by_header(rows: list[Row], path: PathLike) -> tuple[list[Row], list[int | None]] | None:
    """Return the rows below a header, and its source, target and weight; None without one."""
    for header in rows[:HEADER_WITHIN]:
        if len(set(end_columns(header)[:2]) - {None}) == 2:
            body = [row for row in rows if row.line > header.line and row.cells != header.cells]
            if body and all(is_missing(c) or _UNIT.fullmatch(c) for c in body[0].cells[:2]):
                body.pop(0)  # a row of units
            return body, list(end_columns(header))
    source, target, weight = end_columns(rows[0]) if rows else (None, None, None)
    if weight is not None and (source, target) != (None, None):
        raise InputError(
            f"{path} needs both a source and a target column, but has {', '.join(rows[0].cells)}"
        )
    return None


def _by_position(rows: list[Row]) -> tuple[list[Row], list[int | None]]:
    """Return the rows of edges, and the first three columns that hold anything."""
    width = usual_width(rows) if rows else 0
    body = [row for row in rows if len(row.cells) >= width]
    while body and sum(map(bool, body[0].cells)) < 2:  # a title
        body.pop(0)
    filled = [j for j in range(width) if any(row.cells[j] for row in body)]
    source, target, weight = (*filled, None, None, None)[:3]
    if _is_header(body, filled):
        return body[1:], [source, target, weight if len(filled) == 3 else None]
    return body, [source, target, weight]


def end_columns(row: Row) -> list[int | None]:
    """Return where a header has the source, the target and the weight."""
    names = [re.sub(r"[\s_\-#]", "", bare(cell).lower()) for cell in row.cells]
    return [
        next((j for j, name in enumerate(names) if pattern.fullmatch(name)), None)
        for pattern in (*_ENDS, _WEIGHT)
    ]


def _is_header(rows: Sequence[Row], columns: Sequence[int]) -> bool:
    """Return whether the first row is an unfamiliar header: text above a column of numbers."""
    return len(rows) > 1 and any(
        number(rows[0].cells[j]) is None
        and all(number(row.cells[j]) is not None for row in rows[1:])
        for j in columns
    )
