"""Find the files in what the user names: files, folders and archives."""

import os
import re
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from xopen import xopen

from lapcore.errors import InputError
from laplearn._account import Account
from laplearn._io.read.cells.text import existing
from laplearn._io.scratch import scratch_file

MAX_BYTES = 100 * 10**9
"""The most that a file may hold, once it is unpacked."""
MOST_EXPANSION = 100
"""Tables of readings shrink by 3 to 30 times. A file that swells far more is refused early."""
ANY_EXPANSION_UP_TO = 200 * 10**6
"""Bytes. A file may swell to this size, however small it is."""
DEEPEST_ARCHIVE = 3
"""The most archives within each other."""
TABLE_ENDINGS = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".parquet", ".pq", ".npy"}
PACKED_ENDINGS = {".gz", ".bz2", ".xz", ".zst", ".zip", ".tar", ".tgz"}
_NEVER_TABLES = re.compile(
    r"(?i)(readme|license|licence)\b.*|_success|.*\.(pdf|png|jpe?g|svg|html?|md|docx?|pptx?|py|"
    r"ipynb|ya?ml|crc|md5|sha\d*|graphml|dss|inp)"
)
_OUTPUTS = re.compile(
    r"(meters|edges|suspects|changes|cables|transformers)\.csv|summary\.json|network\.graphml"
    r"|(report|index)\.html|model\.dss"
)


class Source(NamedTuple):
    path: Path
    """What the user knows it as."""
    file: Path
    """Where its bytes are."""

    @property
    def claims_to_be_a_table(self) -> bool:
        """Return whether its ending promises a table, so that failing to read it is an error."""
        return self.path.suffix.lower() in TABLE_ENDINGS | PACKED_ENDINGS


def sources(path: Path, account: Account | None = None) -> Iterator[Source]:
    """Yield the plain files in a file, an archive or a folder, whatever their endings."""
    account = account or Account()
    for file in files_in(path, account) if path.is_dir() else [existing(path)]:
        yield from _Unpacker(file, account).sources(Source(file, file), 0)


def files_in(folder: Path, account: Account) -> list[Path]:
    """Return the files of a folder that may be tables. The account names the others."""
    if folder.is_file():
        return [folder]
    files = [file for file in sorted(folder.rglob("*")) if file.is_file()]
    found = []
    results = {file.parent for file in files if _is_our_summary(file)}
    for file in files:
        if file.parent in results and _OUTPUTS.fullmatch(file.name):
            account.leave_out("file", "as laplearn's own results", [file.relative_to(folder)])
        elif _may_be_table(file.relative_to(folder), account):
            found.append(file)
    if not found:
        raise InputError(f"the folder {folder} holds no tables")
    return found


def _is_our_summary(file: Path) -> bool:
    """Return whether laplearn wrote this file, and so the results beside it."""
    if file.name != "summary.json":
        return False
    with file.open("rb") as stream:
        return b'"laplearn"' in stream.read(200)


def _may_be_table(path: Path, account: Account) -> bool:
    """Return whether a file is worth opening. If it is not, the account says so."""
    hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts)
    if hidden or _NEVER_TABLES.fullmatch(path.name):
        account.leave_out("file", "as hidden or no table", [path])
        return False
    return True


def unpacking_limit(packed: int) -> int:
    """Return the most bytes that a file of this size may unpack to."""
    return min(MAX_BYTES, max(ANY_EXPANSION_UP_TO, MOST_EXPANSION * packed))


def too_swollen(path: Path, limit: int) -> InputError:
    """Return the error for a file that unpacks to more than ``limit`` bytes."""
    return InputError(
        f"{path} unpacks to more than the limit of {limit / 1e9:.2g} GB for a file of its size. "
        "If it does hold readings, unpack it or save it as CSV, and give that"
    )


class _Unpacker:
    """Unpacks one file. All that it holds, however deep, counts against one limit."""

    def __init__(self, file: Path, account: Account) -> None:
        self.account = account
        self.limit = unpacking_limit(file.stat().st_size)
        self.written = 0

    def sources(self, source: Source, depth: int) -> Iterator[Source]:
        """Yield the plain files in ``source``, which may be one itself."""
        try:
            members = [
                Source(name, self._unpacked(stream, source.path))
                for name, stream in (self._members(source) if depth < DEEPEST_ARCHIVE else ())
            ]
        except InputError:
            raise
        except Exception as error:  # each of xopen's codecs has an error class of its own
            raise InputError(f"{source.path} cannot be unpacked ({error})") from None
        if not members:
            yield source
        for member in members:
            yield from self.sources(member, depth + 1)

    def _members(self, source: Source) -> Iterator[tuple[Path, IO[bytes]]]:
        """Yield the name and the stream of each file in an archive; nothing for a plain file."""
        path, file = source
        # Given no name, xopen goes by the content, and returns a plain file as it is.
        with os.fdopen(os.open(file, os.O_RDONLY), "rb") as packed:
            if (stream := xopen(packed, "rb", threads=0)) is not packed:
                yield path, stream
                return
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                if sum(member.file_size for member in archive.infolist()) > self.limit:
                    raise too_swollen(path, self.limit)
                names = sorted(name for name in archive.namelist() if not name.endswith("/"))
                is_workbook = "[Content_Types].xml" in names
                for name in [] if is_workbook else names:
                    if len(names) == 1 or _may_be_table(Path(name), self.account):
                        yield path / name, archive.open(name)
        elif tarfile.is_tarfile(file):
            with tarfile.open(file) as tar:
                for member in tar:
                    if member.isfile() and _may_be_table(Path(member.name), self.account):
                        yield path / member.name, tar.extractfile(member)  # type: ignore[misc]

    def _unpacked(self, stream: IO[bytes], path: Path) -> Path:
        """Return a temporary file with the stream's content."""
        with stream, (file := scratch_file()).open("wb") as target:
            while block := stream.read(1 << 24):
                self.written += target.write(block)
                if self.written > self.limit:
                    file.unlink()
                    raise too_swollen(path, self.limit)
        return file
