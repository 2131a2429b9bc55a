"""Digest the code that a job runs, so that editing it reruns the job.

Snakemake watches a rule's script, but not what the script imports. This follows imports of
every form without running anything, through this checkout and the user's own modules.
"""

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from lapcore.registry import SOLVERS

_CHECKOUT = Path(__file__).resolve().parents[3]
_PACKAGES = _CHECKOUT / "src", _CHECKOUT / "toolkit"
_PROJECT = "src", "toolkit", "workflow", "scripts", "Snakefile"
_LOADER = _CHECKOUT / "src/lapcore/_methods.py"
"""It imports the solvers by their names in the registry."""
_IMPORTING_FUNCTIONS = "import_module", "__import__"


@cache
def fingerprint(start: Path, solver: str | None = None) -> str:
    """Return a digest of all the code that ``start`` may run."""
    digests = sorted(map(_digest, reachable(start, solver)))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


@cache
def reachable(start: Path, solver: str | None = None) -> set[Path]:
    """Return the files of all the code that ``start`` may run.

    With ``solver``, the solvers that it never runs are left out: that spares hours of SCS.
    """
    modules = {entry.module for entry in SOLVERS.values()}
    chosen = SOLVERS.get(solver or "")
    if chosen is None:
        skipped = set()
    elif chosen.published:
        skipped = modules - {chosen.module}
    else:  # Newton's method certifies the closed form for every exact solver
        skipped = modules - {chosen.module, SOLVERS["newton"].module}
    found: set[Path] = set()
    pending = {start}
    barred = {_locate(name, None)[-1] for name in skipped}
    while pending:
        found |= pending
        pending = {file for importer in pending for file in _imports(importer)}
        if _LOADER in found:
            pending |= {_locate(name, None)[-1] for name in modules}
        pending -= found | barred
    return found | {file for module in found for file in _companions(module)}


def module_files(function: str) -> list[Path]:
    """Return the file of ``module:name`` after those of its packages; none if it is not found."""
    return _locate(function.partition(":")[0], None)


@cache
def function_fingerprint(function: str) -> str | None:
    """Return a digest of the code of ``module:name``; None if there is no such module."""
    return "".join(map(fingerprint, module_files(function))) or None


def digests_by_file(files: Iterable[Path]) -> dict[str, dict[str, str]]:
    """Return the SHA-256 of each file by its path: under ``project`` ours, under ``own`` the rest.

    Paths start from the checkout or the working directory, for the files that lie there.
    """
    digests: dict[str, dict[str, str]] = {"project": {}, "own": {}}
    for file in sorted(files):
        is_ours = any(file.is_relative_to(_CHECKOUT / part) for part in _PROJECT)
        base = _CHECKOUT if is_ours else Path.cwd().resolve()
        name = file.relative_to(base) if file.is_relative_to(base) else file
        digest = hashlib.sha256(file.read_bytes()).hexdigest()
        digests["project" if is_ours else "own"][name.as_posix()] = digest
    return digests


@cache
def _companions(module: Path) -> list[Path]:
    """Return the files of a module's name: its template, its stub or its compiled half."""
    return list(module.parent.glob(f"{module.stem}.*")) if _in_the_wheel(module) else []


@cache
def _digest(file: Path) -> bytes:
    """Return the digest of a file's name and content, so that two files cannot swap unnoticed."""
    return hashlib.sha256(file.name.encode() + file.read_bytes()).digest()


@cache
def _imports(file: Path) -> set[Path]:
    """Return the files that importing ``file``, or calling into it, may run."""
    found: set[Path] = set()
    if _offers(file) == file:
        return found  # each importer follows only the names that it takes
    package = _installed_package(file)
    for module, names in _statements(file):
        files = _locate(module, file.parent)
        if files and _installed_package(files[-1]) not in (None, package):
            continue
        found.update(files)
        for name in names:  # each may be a module too
            separator = "" if module.endswith(".") else "."
            if inner := _locate(module + separator + name, file.parent):
                found |= {*inner, *_sources_of(inner[-1], [])}
        if files:
            found |= _sources_of(files[-1], names)
    return found


@cache
def _in_the_wheel(file: Path) -> bool:
    return any(map(file.is_relative_to, _PACKAGES))


@cache
def _offers(module: Path) -> Path | None:
    """Return the file that lists the names which a module only passes on, if it is such a one.

    That is the stub of a package that loads its names lazily, or a module of a lower level itself.
    """
    if module.stem == "__init__" and module.with_suffix(".pyi").exists():
        return module.with_suffix(".pyi")
    return (
        module
        if _in_the_wheel(module) and "lowlevel" in (module.stem, module.parent.name)
        else None
    )


def _sources_of(module: Path, names: list[str]) -> set[Path]:
    """Return the files behind some names that a module passes on; behind all, if none is given."""
    found: set[Path] = set()
    if listing := _offers(module):
        for source, offered in _statements(listing):
            wanted = [name for name in offered if not names or {"*", name} & set(names)]
            if (wanted or not offered) and (files := _locate(source, listing.parent)):
                found |= {*files, *_sources_of(files[-1], wanted)}
                for name in wanted:  # each may be a module too
                    found.update(_locate(f"{source}.{name}", listing.parent))
    return found


@cache
def _statements(file: Path) -> list[tuple[str, list[str]]]:
    """Return each module imported, relative ones with their dots, and the names taken from it."""
    source = file.read_bytes()
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # compiled, or broken: the job will say so
        return []
    # Most nodes are expressions, and only a call of an importing function matters among them.
    imports_by_call = any(name.encode() in source for name in _IMPORTING_FUNCTIONS)
    return list(_imported(ast.walk(tree) if imports_by_call else _without_expressions(tree)))


def _without_expressions(node: ast.AST) -> Iterator[ast.AST]:
    """Yield a node and the statements within it, at any depth."""
    yield node
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, block, ()):
            yield from _without_expressions(child)


def _imported(nodes: Iterator[ast.AST]) -> Iterator[tuple[str, list[str]]]:
    """Yield the module and the names of each import among the nodes."""
    for node in nodes:
        match node:
            case ast.Import(aliases):
                yield from ((alias.name, []) for alias in aliases)
                yield from ((a.name.partition(".")[0], []) for a in aliases if not a.asname)
            case ast.ImportFrom(module, aliases, level):
                names = [name for alias in aliases for name in (alias.name, alias.asname) if name]
                yield "." * level + (module or ""), names
            case ast.Call(function, [ast.Constant(str(module)), *_]) if module and ast.unparse(
                function
            ).endswith(_IMPORTING_FUNCTIONS):
                yield module, []


@cache
def _locate(module: str, folder: Path | None) -> list[Path]:
    """Return a module's file after those of its packages; nothing if it is not found."""
    name = module.lstrip(".")
    files = []
    if (level := len(module) - len(name)) and folder:
        base = [folder, *folder.parents][min(level - 1, len(folder.parents))]
        search = [str(base)]
        files = list(base.glob("__init__.py"))
    elif name.partition(".")[0] in sys.stdlib_module_names and folder:
        return []
    else:  # a helper may lie beside its importer, which then extends sys.path
        beside = [str(folder)] if folder and not _in_the_wheel(folder) else []
        search = [str(Path.cwd()), *sys.path, *beside]
    for index, part in enumerate(filter(None, name.split("."))):
        found = _find(part, tuple(search), is_top=not (index or level))
        if found is None:
            return []
        of_part, search = found
        files += of_part
    return files


@cache
def _find(
    name: str, search: tuple[str, ...], *, is_top: bool
) -> tuple[list[Path], list[str]] | None:
    """Return a module's file, if it has one, and the folders of its submodules; None if absent."""
    spec = PathFinder.find_spec(name, search)
    if spec is None and is_top:
        spec = find_spec(name)  # an editable install may have a finder of its own
    if spec is None:
        return None
    files = [Path(spec.origin).resolve()] if spec.origin and spec.has_location else []
    return files, list(spec.submodule_search_locations or ())


@cache
def _installed_package(file: Path) -> str | None:
    """Third parties' packages are followed only from inside: their versions are pinned."""
    for folder in ("site-packages", "dist-packages"):
        if folder in file.parts:
            return file.parts[file.parts.index(folder) + 1]
    return None
