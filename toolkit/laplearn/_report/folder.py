"""An output folder holds one result. It is replaced whole, and nothing of the user's is lost.

Beside its files, laplearn keeps a list of their SHA-256 digests. It replaces or deletes a file
only if that list has the file's very bytes.
"""

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lapcore.errors import InputError
from laplearn._io.write.atomic import read_json, write_json

RESULT = ".laplearn-result.json"
"""The list of an analysis' files."""
EXAMPLE = ".laplearn-example.json"
"""The list of an example's files. An example and a result may share a folder."""
_PARTIAL = re.compile(r"\.partial-(\d+)-.*")


def check_folder(folder: Path, names: Collection[str], listing: str = RESULT) -> None:
    """Raise an error unless files of these names can replace the listed ones without a loss."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out must be a folder, and {folder} is a file")
    digests = listed_files(folder, listing)
    at_risk = [
        str(folder / name)
        for name in sorted({*names, *digests})
        if os.path.lexists(folder / name) and not _has_digest(folder / name, digests.get(name))
    ]
    if at_risk:
        raise InputError(
            f"{', '.join(at_risk)} would be lost: laplearn has no record of writing that, or it "
            "was edited since. Move or delete it, or choose another --out"
        )
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    try:
        Path(tempfile.mkdtemp(prefix=f".partial-{os.getpid()}-", dir=nearest)).rmdir()
    except OSError as error:
        raise InputError(f"nothing can be written to {folder}: {error.strerror}") from None


def listed_files(folder: Path, listing: str = RESULT) -> dict[str, str]:
    """Return, by name, the digests that a folder's list has for files that are still there."""
    if not os.path.lexists(folder / listing):
        return {}
    try:
        digests = dict(read_json(folder / listing))
    except (ValueError, TypeError):
        raise InputError(
            f"{folder / listing} is not laplearn's list of files; move it, or choose another --out"
        ) from None
    return {file.name: digests[file.name] for file in folder.iterdir() if file.name in digests}


def _digest(file: Path) -> str:
    """Return a file's SHA-256."""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _has_digest(file: Path, digest: str | None) -> bool:
    """Return whether this is a plain file with that digest. laplearn writes no links."""
    return bool(digest) and file.is_file() and not file.is_symlink() and _digest(file) == digest


@contextmanager
def replacing_files(folder: Path, listing: str = RESULT) -> Iterator[Path]:
    """Yield an empty folder, whose files replace the listed ones if the block succeeds."""
    check_folder(folder, (), listing)
    folder.mkdir(parents=True, exist_ok=True)
    _remove_leftovers(folder)
    scratch = Path(tempfile.mkdtemp(prefix=f".partial-{os.getpid()}-", dir=folder))
    new = scratch / "new"
    old = scratch / "old"
    try:
        new.mkdir()
        old.mkdir()
        yield new
        digests = {file.name: _digest(file) for file in sorted(new.iterdir())}
        write_json(new / listing, digests)
        check_folder(folder, digests, listing)
        # The summary leaves first and comes last, so a folder that has one is whole. The list
        # leaves last and comes first, so it covers whatever a killed run has left.
        leaving = sorted(listed_files(folder, listing), key="summary.json".__ne__)
        if (folder / listing).exists():
            leaving.append(listing)
        coming = [listing, *sorted(digests, key="summary.json".__eq__)]
        _move_all_or_none(
            [(folder / name, old / name) for name in leaving]
            + [(new / name, folder / name) for name in coming]
        )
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
