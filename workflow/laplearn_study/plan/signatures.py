"""Find which arguments a researcher's function takes, without running its module if we can."""

import ast
import inspect
import io
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from lapcore.errors import InputError
from laplearn_study.runtime.loading import load
from laplearn_study.runtime.worker import Worker, WorkerDiedError


class Signature(NamedTuple):
    """The arguments that a function takes by name, after those that it is given by position."""

    names: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    none_by_default: tuple[str, ...] = ()
    takes_any: bool = True
    """Whether it has ``**options``, or is not known."""

    def complaints(self, given: list[str]) -> list[str]:
        """Return what would go wrong in a call with these keywords."""
        missing = [f"needs the argument {name!r}" for name in self.required if name not in given]
        if self.takes_any:
            return missing
        return [f"takes no argument {name!r}" for name in given if name not in self.names] + missing


@cache
def module_file(function: str) -> Path | None:
    """Return the file of ``module:name`` without running it or its packages, if there is one."""
    top, *inner = function.partition(":")[0].split(".")
    spec = PathFinder.find_spec(top, [str(Path.cwd())]) or find_spec(top)
    for name in inner:
        spec = spec and PathFinder.find_spec(name, list(spec.submodule_search_locations or ()))
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


@cache
def signature(function: str, where: str, positional: int = 1) -> Signature:
    """Return the signature of ``module:name`` after its first ``positional`` arguments.

    A plain definition is read from the source. Any other needs the module to be imported, which
    happens in another process. If that fails, the jobs will say why.
    """
    file = module_file(function)
    if file is None:
        raise InputError(f"{where}: cannot find {function}")
    definition = _definition(file.read_bytes(), function.partition(":")[2])
    if definition is None or definition.decorator_list:
        try:
            with Worker(_imported) as worker:
                found = worker.call(function, positional)
        except WorkerDiedError:
            found = None
        if found == "absent":
            raise InputError(f"{where}: cannot find {function}; the module has no such name")
        if found is not None:
            return found
    return _written(definition.args, positional) if definition else Signature()


def _definition(source: bytes, name: str) -> ast.FunctionDef | None:
    """Return the definition of a function, if the module binds its name in no other way."""
    try:
        module = ast.parse(source)
    except (SyntaxError, ValueError):
        return None
    for node in ast.walk(module):
        if isinstance(node, ast.Name) and node.id == name and isinstance(node.ctx, ast.Store):
            return None
    functions = {node.name: node for node in module.body if isinstance(node, ast.FunctionDef)}
    return functions.get(name)


def _written(arguments: ast.arguments, positional: int) -> Signature:
    ordered = [*arguments.posonlyargs, *arguments.args]
    padding: list[ast.expr | None] = [None] * (len(ordered) - len(arguments.defaults))
    pairs = [
        *list(zip(ordered, [*padding, *arguments.defaults], strict=True))[positional:],
        *zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True),
    ]
    defaults = {argument.arg: default and ast.unparse(default) for argument, default in pairs}
    return Signature(
        names=tuple(defaults),
        required=tuple(name for name, default in defaults.items() if default is None),
        none_by_default=tuple(name for name, default in defaults.items() if default == "None"),
        takes_any=arguments.kwarg is not None,
    )


def _imported(function: str, positional: int) -> Signature | str | None:
    """Return the signature; "absent" if the module lacks the name; None if it cannot be had."""
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            parameters = list(inspect.signature(load(function)).parameters.values())
    except AttributeError as error:
        return "absent" if error.name == function.partition(":")[2] else None
    except (Exception, SystemExit):
        return None
    named = [
        parameter
        for index, parameter in enumerate(parameters)
        if parameter.kind == parameter.KEYWORD_ONLY
        or (index >= positional and parameter.kind == parameter.POSITIONAL_OR_KEYWORD)
    ]
    return Signature(
        names=tuple(p.name for p in named),
        required=tuple(p.name for p in named if p.default is p.empty),
        none_by_default=tuple(p.name for p in named if p.default is None),
        takes_any=any(p.kind == p.VAR_KEYWORD for p in parameters),
    )
