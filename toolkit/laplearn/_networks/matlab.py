"""Run the little MATLAB that case files contain. What might change the network and is not
understood is refused, by line."""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lapcore.errors import InputError
from lapcore.lowlevel import Array

FIELDS = ("bus", "branch", "gen", "baseMVA")
_COLUMNS = (
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "PQ PV REF NONE",
)
_CONSTANTS = {
    **{name: at for names in _COLUMNS for at, name in enumerate(names.split(), 1)},
    **{"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "true": 1, "false": 0},
}
_FUNCTIONS = {name: getattr(np, name) for name in "sqrt abs sin cos tan acos asin atan".split()}  # noqa: SIM905
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Pow: operator.pow,
    ast.Div: operator.truediv, ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_HARMLESS = re.compile(
    r"(define_constants|clc|close|disp|fprintf|format|warning)\b.*|\[.*\] *= *idx_\w+"
    r"|clear( all)?|mpc *= *(struct(\(\))?|\[\])|mpc(\.\w+)?",
    re.DOTALL,
)
_TOKEN = re.compile(
    r"""(?m)^[ \t]*%\{[ \t]*$(?s:.*?)^[ \t]*%\}[ \t]*$|[%#].*|\.\.\..*\n"""
    r"""|(?<![\w)\].'])'(?:[^'\n]|'')*'|"[^"\n]*"|[][(){};,\n]"""
)


def run(code: str, path: object) -> dict[str, Array]:
    """Return the `FIELDS` that the code sets, as arrays of any shape."""
    values: dict[str, Any] = {name: np.float64(value) for name, value in _CONSTANTS.items()}
    blocks: list[bool | None] = []  # whether each enclosing block runs; None if that is unknown
    for count, (line, text) in enumerate(_statements(code)):
        word = re.match(r"\w*", text)[0]  # type: ignore[index]
        if (word == "function" and count) or (word == "return" and all(blocks)):
            break
        if word in ("if", "for", "while", "switch", "try"):
            test = _attempt(text[2:], values) if word == "if" else None
            blocks.append(None if test is None else bool(np.all(test)))
        elif word in ("else", "elseif") and blocks:
            unknown = blocks[-1] is None or word == "elseif"
            blocks[-1] = None if unknown else not blocks[-1]
            if word == "else" and text != word:
                blocks[-1] = None
        elif re.fullmatch("end(if|for|while|function)?", text):
            blocks = blocks[:-1]
        elif word != "function" and False not in blocks and not _HARMLESS.fullmatch(text):
            try:
                _assign(text, values, certain=all(blocks))
            except (SyntaxError, LookupError, ValueError, TypeError, RecursionError):
                raise InputError(
                    f"{path}, line {line}: `{' '.join(text[:60].split())}` is not a MATPOWER "
                    "case's table or arithmetic on one; run it in MATPOWER, and use savecase"
                ) from None
    return {
        name: np.atleast_2d(values[f"mpc.{name}"]) for name in FIELDS if f"mpc.{name}" in values
    }


def _statements(code: str) -> Iterator[tuple[int, str]]:
    """Yield each statement with its line, without comments and with its strings emptied."""
    parts: list[str] = []
    depth = 0
    at = 0
    line = 1
    first = 0
    for token in _TOKEN.finditer(code := code + "\n"):
        mark = token[0]
        parts.append(code[at : token.start()])
        if not first and (parts[-1].strip() or mark == "["):
            first = line
        at = token.end()
        line = line + mark.count("\n")
        depth += (mark in "[({") - (mark in "])}")
        if mark in ";,\n" and depth <= 0:
            if text := "".join(parts).strip():
                yield first, text
            parts = []
            first = 0
            depth = 0
        else:
            parts.append(mark if mark in "[](){};,\n" else "''" if mark[0] in "'\"" else " ")
    if text := "".join(parts).strip():
        yield first, text  # a bracket is left open


def _assign(text: str, values: dict[str, Any], *, certain: bool) -> None:
    left, right = (side.strip() for side in re.split(r"(?<![=<>~])=(?!=)", text, maxsplit=1))
    name = re.match(r"mpc\.\w+|\w*", left)[0]  # type: ignore[index]
    if not re.search(r"\bmpc\b", left) or (name[:4] == "mpc." and name[4:] not in FIELDS):
        # It matters only if a table uses it later, and that fails if it is unknown by then.
        value = _attempt(right, values) if certain and left == name and "." not in name else None
        for changed in re.findall(r"[\w.]+", left) if left[0] == "[" else [name]:
            values.pop(changed, None)
        values.update({} if value is None else {name: value})
    elif not certain or name[4:] not in FIELDS:
        raise ValueError
    elif left == name:
        values[name] = _value(right, values)
    else:
        target = _parse(left)
        values[name] = np.array(values[name], ndmin=2)
        if not isinstance(target, ast.Call):
            raise ValueError
        cells = _cells(values[name], target.args, values)
        value = _value(right, values)
        values[name][cells] = value.reshape(values[name][cells].shape) if value.size != 1 else value


def _attempt(text: str, values: dict[str, Any]) -> Array | None:
    """Return an expression's value, of any shape; or None if it cannot be worked out."""
    try:
        return _value(text, values)
    except (SyntaxError, LookupError, ValueError, TypeError, RecursionError):
        return None


def _value(text: str, values: dict[str, Any]) -> Array:
    """Return the value, of any shape, of an expression or of a matrix written out."""
    if not re.fullmatch(r"\[[^][]*\]", text):
        return _evaluate(_parse(text), values)
    rows = [cells for row in re.split("[;\n]", text[1:-1]) if (cells := _split(row))]
    try:
        return np.array(rows, float)
    except ValueError:
        return np.array([[_value(cell, values).item() for cell in row] for row in rows])


def _split(row: str) -> list[str]:
    """Return a row's cells, split at commas and at spaces that are not beside an operator."""
    return re.sub(r"\s*([*/^:])\s*|\s*([-+])\s+", r"\1\2", row).replace(",", " ").split()


def _parse(text: str) -> ast.expr:
    """Return a MATLAB expression as Python's syntax tree."""
    text = re.sub(r"\[([^][]*)\]", lambda found: f"[{','.join(_split(found[1]))}]", text)
    text = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "1:end", text)
    # A range becomes a << b, which binds as loosely as MATLAB's colon.
    text = re.sub(r"\.?([*/^])", r"\1", text).replace("^", "**").replace(":", "<<")
    return ast.parse(text.strip(), mode="eval").body


def _evaluate(node: ast.expr, values: dict[str, Any]) -> Any:
    """Return the value of a syntax tree of arithmetic, names and indexing."""
    match node:
        case ast.Constant(int() | float() as number):
            return np.float64(number)
        case ast.Name() | ast.Attribute():
            return values[ast.unparse(node)]
        case ast.List(items):
            return np.concatenate([_evaluate(item, values).ravel() for item in items])
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_evaluate(operand, values))
        case ast.BinOp(first, ast.LShift(), last):
            return np.arange(_evaluate(first, values).item(), _evaluate(last, values).item() + 1)
        case ast.BinOp(first, sign, second):
            a = _evaluate(first, values)
            b = _evaluate(second, values)
            chained = isinstance(sign, ast.Pow) and isinstance(getattr(second, "op", 0), ast.Pow)
            if not chained and (1 in (a.size, b.size) or a.shape == b.shape):
                return _OPERATORS[type(sign)](a, b)
        case ast.Call(ast.Name(function), [argument]) if function not in values:
            return _FUNCTIONS[function](_evaluate(argument, values))
        case ast.Call(table, arguments):
            array = np.atleast_2d(_evaluate(table, values))
            return array[_cells(array, arguments, values)]
    raise ValueError


def _cells(table: Array, arguments: list[ast.expr], values: dict[str, Any]) -> Any:
    """Return the NumPy index for MATLAB's row and column arguments.

    Shapes: ``table`` (rows, columns).
    """
    positions = [
        _evaluate(argument, {**values, "end": np.float64(size)}).ravel()
        for argument, size in zip(arguments, table.shape, strict=True)
    ]
    if any((at < 1).any() or (at % 1).any() for at in positions):
        raise ValueError
    return np.ix_(*(at.astype(int) - 1 for at in positions))
