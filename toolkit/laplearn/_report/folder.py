"""An output folder holds one result. It is replaced whole, and the user's files there stay."""

import os
import re
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lapcore.errors import InputError

MARKS = {
    "summary.json": rb'"format_version": \d+,\s*"laplearn"',
    "report.html": rb"<footer>laplearn ",
    "edges.csv": rb"^source,target,(weight,std_error|resistance,support)",
    "network.graphml": rb'attr\.name="(std_error|support|confidence|reference)"',
    "meters.csv": rb"^meter,group,confidence,",
    "suspects.csv": rb"^meter,problem,recorded,found,certainty",
    "cables.csv": rb"^source,target,support,transformer,",
    "model.dss": rb"^![^\n]* by laplearn",
    "hosting.csv": rb"^meter,volts_per_kw,headroom_volts,",
    "changes.csv": rb"^time,row,kind,source,target,",
}
"""Every file of any result, and what shows that laplearn wrote it."""
LOOKED_AT = 4000
"""The bytes at a file's start, and at its end, in which its mark is."""
REPORTS_END = 50_000
"""The same for the report, whose script follows its mark."""
_PARTIAL = re.compile(r"\.partial-(\d+)-.*")


def check_folder(folder: Path, names: Collection[str]) -> None:
    """Raise an error unless a result with these files can be written there."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out must be a folder, and {folder} is a file")
    earlier = earlier_result(folder)
    for name in names:
        if os.path.lexists(folder / name) and name not in earlier:
            raise InputError(
                f"{folder / name} is not a result of laplearn, and would be overwritten; "
                "move it, or choose another --out"
            )
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    try:
        Path(tempfile.mkdtemp(prefix=f".partial-{os.getpid()}-", dir=nearest)).rmdir()
    except OSError as error:
        raise InputError(f"nothing can be written to {folder}: {error.strerror}") from None


def earlier_result(folder: Path) -> list[str]:
    """Return the names of the files in a folder that laplearn wrote, the summary first."""
    names = [name for name, mark in MARKS.items() if _has_mark(folder / name, mark)]
    # A graph without lines has no mark of its own.
    if "edges.csv" in names and _has_mark(folder / "network.graphml", rb"<graph edgedefault"):
        names += [name for name in ["network.graphml"] if not _has_mark(folder / name, rb"<edge ")]
    return list(dict.fromkeys(names))


def _has_mark(file: Path, mark: bytes) -> bool:
    """Return whether a file's start or end matches a pattern."""
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        start = stream.read(LOOKED_AT)
        stream.seek(max(file.stat().st_size - REPORTS_END, 0))
        return bool(re.search(mark, start) or re.search(mark, stream.read()))


@contextmanager
def replacing_result(folder: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files replace the earlier result if the block succeeds."""
    folder.mkdir(parents=True, exist_ok=True)
    _remove_leftovers(folder)
    scratch = Path(tempfile.mkdtemp(prefix=f".partial-{os.getpid()}-", dir=folder))
    new = scratch / "new"
    old = scratch / "old"
    try:
        new.mkdir()
        old.mkdir()
        yield new
        # The summary leaves first and comes last, so a folder that has one is whole.
        names = sorted((file.name for file in new.iterdir()), key="summary.json".__eq__)
        check_folder(folder, names)
        moves = [(folder / name, old / name) for name in earlier_result(folder)]
        _move_all_or_none(moves + [(new / name, folder / name) for name in names])
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _move_all_or_none(moves: list[tuple[Path, Path]]) -> None:
    """Move each file to its place. If one cannot be moved, move the others back."""
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise


def _remove_leftovers(folder: Path) -> None:
    """Remove what runs that were killed have left half written."""
    for path in folder.iterdir():
        if (found := _PARTIAL.fullmatch(path.name)) and not _is_running(int(found[1])):
            remove: Callable[[Path], None] = shutil.rmtree if path.is_dir() else Path.unlink
            with suppress(OSError):
                remove(path)


def _is_running(process: int) -> bool:
    """Return whether another process of this number may exist."""
    if os.name != "posix":
        return False  # there, a file that is still open cannot be removed
    try:
        os.kill(process, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        return True
    return process != os.getpid()
