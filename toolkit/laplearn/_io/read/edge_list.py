"""Read a list of edges."""

import re
from collections.abc import Sequence

from lapcore.errors import InputError
from laplearn._io.read.cells.formats import open_sheet
from laplearn._io.read.cells.numbers import decimal_mark, is_missing, number, parse
from laplearn._io.read.cells.sheets import Row, usual_width
from laplearn._io.read.roles.layout import SUMMARY_NAME, bare, node_name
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


def read_edges(path: PathLike, *, weighted: bool = True) -> list[Edge]:
    """Return (source, target, weight); the weight is 1 if there is none, or none is wanted."""
    sheet = open_sheet(path)
    rows = [row for row in sheet.rows() if not re.match(r"#(\s|$)|sep=", row.cells[0])]
    header = next((row for row in rows[:30] if len(set(end_columns(row)[:2]) - {None}) == 2), None)
    if header:
        source, target, weight = end_columns(header)
        body = [row for row in rows if row.line > header.line and row.cells != header.cells]
        if body and all(is_missing(cell) or _UNIT.fullmatch(cell) for cell in body[0].cells[:2]):
            body.pop(0)  # a row of units
    elif (
        rows
        and end_columns(rows[0])[2] is not None
        and any(j is not None for j in end_columns(rows[0])[:2])
    ):
        raise InputError(
            f"{path} needs both a source and a target column, but has {', '.join(rows[0].cells)}"
        )
    else:
        width = usual_width(rows) if rows else 0
        body = [row for row in rows if len(row.cells) >= width]
        while body and sum(map(bool, body[0].cells)) < 2:  # a title
            body.pop(0)
        filled = [j for j in range(width) if any(row.cells[j] for row in body)]
        source, target, weight = (*filled, None, None, None)[:3]
        if _is_header(body, filled):
            body = body[1:]
            weight = weight if len(filled) == 3 else None
    if not body or source is None or target is None:
        raise InputError(f"{path} lists no edges: it needs a source and a target a row")

    def cell(row: Row, column: int) -> str:
        return row.cells[column] if column < len(row.cells) else ""

    weight = weight if weighted else None
    decimal = (
        "."
        if weight is None
        else decimal_mark((cell(row, weight) for row in body), sheet.delimiter)
    )
    edges = []
    for row in body:
        ends = [node_name(cell(row, j)) for j in (source, target)]
        if not all(ends):
            if row is body[-1] and (" " in row.cells[0] or SUMMARY_NAME.fullmatch(row.cells[0])):
                continue  # a footer
            raise InputError(f"{path}, line {row.line}: an edge needs both a source and a target")
        value = (
            1.0 if weight is None else parse(cell(row, weight), decimal or "") if decimal else None
        )
        if value is None or (weight is not None and is_missing(cell(row, weight))):
            raise InputError(
                f"{path}, line {row.line}: the weight {cell(row, weight or 0)!r} is not a number, "
                "or its decimal mark is unclear"
            )
        edges.append((ends[0], ends[1], value))
    return edges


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
