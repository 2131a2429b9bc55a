"""The rules of style that ruff has no check for. `make lint` runs this file on the sources.

python tests/style.py PATH ...
"""

import ast
import re
import sys
from itertools import pairwise
from pathlib import Path

VAGUE_NAMES = {"own", "one"}
CONSTANT = re.compile(r"_?[A-Z][A-Z0-9_]+")
CONDITION_NAME = re.compile(r"_?(is|has|are|was|were)_\w+")
CONDITION_CALLS = {"bool", "any", "all", "isinstance", "startswith", "endswith"}
ARRAY_TYPES = re.compile(r"(?<!pa\.)\b(Array|Mask|Indices|ndarray)\b")
"""An Arrow array is always one column, so it has no shape to state."""
SHAPE = re.compile(r"\(\w[\w ×+−·/-]*,(?: [\w ×+−·/.…-]+,?)*\)|\bany shape\b")
"""As in `(rows, meters)` or `(p,)`."""
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


def is_condition(node):
    """Return whether an expression is plainly true or false."""
    match node:
        case ast.Compare() | ast.UnaryOp(op=ast.Not()):
            return True
        case ast.BoolOp(values=values):
            return all(map(is_condition, values))
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return bool(CONDITION_NAME.fullmatch(name))
        case ast.Call(func=ast.Name(id="int"), args=[argument]):
            return is_condition(argument)
        case ast.Call(func=ast.Attribute(attr="item")):
            return True
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name), keywords=keywords):
            return name in CONDITION_CALLS and not keywords
    return False


def computes_with_condition(node):
    """Return whether a number is a condition, or arithmetic on one."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult):
        return computes_with_condition(node.left) or computes_with_condition(node.right)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return computes_with_condition(node.operand)
    return node is not None and is_condition(node)


def is_sequence(node):
    """Return whether an expression is plainly a list, a tuple or a text."""
    match node:
        case ast.List() | ast.Tuple() | ast.JoinedStr() | ast.ListComp():
            return True
        case ast.Call(func=ast.Name(id="list" | "tuple" | "str")):
            return True
    return isinstance(node, ast.Constant) and isinstance(node.value, str | bytes)


def stands_for_an_if(node):
    """Return whether a sequence, a slice or a range is computed from a condition."""
    match node:
        case ast.BinOp(op=ast.Mult(), left=left, right=right):
            for factor, other in (left, right), (right, left):
                is_cast = isinstance(other, ast.Call) and ast.unparse(other.func) == "bool"
                if is_cast or (is_sequence(factor) and computes_with_condition(other)):
                    return True
        case ast.Slice(lower=lower, upper=upper, step=step):
            return any(map(computes_with_condition, (lower, upper, step)))
        case ast.Call(func=ast.Name(id="range" | "slice"), args=arguments):
            return any(map(computes_with_condition, arguments))
        case ast.Subscript(value=value, slice=index):
            return is_sequence(value) and computes_with_condition(index)
    return False


def bound_name(node):
    """Return the name of the variable, argument, field or function that a node binds, or None."""
    match node:
        case ast.Name(id=name, ctx=ast.Store()) | ast.Attribute(attr=name, ctx=ast.Store()):
            return name
        case ast.arg(arg=name) | ast.FunctionDef(name=name):
            return name
    return None


def loops_over_an_attribute(node):
    """Return whether a loop assigns to an attribute in its target."""
    if not isinstance(node, ast.For | ast.comprehension):
        return False
    return any(isinstance(part, ast.Attribute) for part in ast.walk(node.target))


def shares_a_line(statement):
    """Return whether a statement assigns several constants."""
    if not isinstance(statement, ast.Assign):
        return False
    names = [bound_name(node) for target in statement.targets for node in ast.walk(target)]
    return sum(bool(CONSTANT.fullmatch(name or "")) for name in names) > 1


def unexplained_numbers(module, lines):
    """Yield the module's constant numbers that neither a docstring nor a comment follows."""
    for statement, following in pairwise([*module.body, None]):
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)], value=value) if CONSTANT.fullmatch(name):
                parts = [part for part in ast.walk(value) if isinstance(part, ast.Constant)]
                is_number = parts and all(isinstance(part.value, int | float) for part in parts)
                is_plain = not any(isinstance(part, ast.Call) for part in ast.walk(value))
                is_explained = isinstance(following, ast.Expr) and is_sequence(following.value)
                has_comment = "  # " in lines[statement.end_lineno - 1]
                if is_number and is_plain and not (is_explained or has_comment):
                    yield statement


def takes_arrays(function):
    """Return whether an argument or the result of a function is annotated as an array."""
    annotations = [node.annotation for node in ast.walk(function.args) if isinstance(node, ast.arg)]
    return any(
        ARRAY_TYPES.search(ast.unparse(kind)) for kind in [*annotations, function.returns] if kind
    )


def array_functions(module):
    """Yield the functions and methods that take or return arrays, and if each states a shape."""
    for statement in module.body:
        is_class = isinstance(statement, ast.ClassDef)
        for node in statement.body if is_class else [statement]:
            if isinstance(node, FUNCTIONS) and takes_arrays(node):
                # A method too short for a docstring may leave the shapes to its class's.
                text = ast.get_docstring(node) or ast.get_docstring(statement) or ""
                yield node, bool(SHAPE.search(text))


def faults(source):
    """Yield the line and the rule of each fault of style in a module's text."""
    module = ast.parse(source)
    for node in ast.walk(module):
        if shares_a_line(node):
            yield node.lineno, "one constant a line"
        if stands_for_an_if(node):
            yield node.lineno, "write an if, in place of computing with a condition"
        if bound_name(node) in VAGUE_NAMES:
            yield node.lineno, f"say what '{bound_name(node)}' is"
        if loops_over_an_attribute(node):
            yield node.target.lineno, "a loop's target may not be an attribute"
    for statement in unexplained_numbers(module, source.splitlines()):
        yield statement.lineno, "give the constant's meaning"
    for function, states_a_shape in array_functions(module):
        if not states_a_shape:
            yield function.lineno, "state the arrays' shapes in the docstring"


if __name__ == "__main__":
    paths = map(Path, sys.argv[1:])
    files = [file for path in paths for file in sorted(path.rglob("*.py")) or [path]]
    found = [
        f"{file}:{line}: {rule}"
        for file in files
        for line, rule in sorted(set(faults(file.read_text("utf-8"))))
    ]
    print(*found, f"{len(found)} fault(s) of style in {len(files)} files", sep="\n")
    sys.exit(bool(found))
