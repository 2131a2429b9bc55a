"""Find the files in what the user names: files, folders, and compressed ones."""

import atexit
import bz2
import gzip
import lzma
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import pyarrow as pa

from lapcore.errors import InputError
from laplearn._io.read.text import existing

MAX_BYTES = 100 * 10**9
_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.input_stream(file, "zstd"),
}
_TABLES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".parquet", ".pq", ".npy"}
_PACKED = {".gz", ".bz2", ".xz", ".zst", ".zip", ".tar", ".tgz"}
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


class Source(NamedTuple):
    path: Path
    """What the user knows it as."""
    file: Path
    """Where its bytes are."""


def sources(path: Path, file: Path | None = None, depth: int = 0) -> Iterator[Source]:
    """Yield the plain files in ``path``. Unpacked ones last until the process ends."""
    if file is None and path.is_dir():
        for one in tables_in(path):
            yield from sources(one)
        return
    file = file or existing(path)
    try:
        members = [(name, _unpacked(stream, path)) for name, stream in _members(path, file)]
    except _DAMAGE as error:
        raise InputError(f"{path} cannot be unpacked ({error})") from None
    if not members or depth > 3:
        yield Source(path, file)
    for name, unpacked in members * (depth <= 3):
        yield from sources(name, unpacked, depth + 1)


def tables_in(path: Path) -> list[Path]:
    files = (file for file in sorted(path.rglob("*")) if _wanted(file.relative_to(path)))
    if not (found := [path] if path.is_file() else [file for file in files if file.is_file()]):
        raise InputError(f"the folder {path} holds no tables")
    return found


def _wanted(path: Path) -> bool:
    hidden = any(part.startswith((".", "__", "~$")) for part in path.parts)
    return (
        path.suffix.lower() in _TABLES | _PACKED
        and not hidden
        and path.stem.lower() not in ("readme", "license")
    )


def _members(path: Path, file: Path) -> Iterator[tuple[Path, IO[bytes]]]:
    with file.open("rb") as stream:
        magic = stream.read(262)
    if magic.startswith(b"PK\x03\x04") and zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            names = sorted(name for name in archive.namelist() if not name.endswith("/"))
            for name in [] if "[Content_Types].xml" in names else names:
                if len(names) == 1 or _wanted(Path(name)):
                    yield path / name, archive.open(name)
    elif magic[257:] == b"ustar":
        with tarfile.open(file) as tar:
            for member in tar:
                if member.isfile() and _wanted(Path(member.name)):
                    yield path / member.name, tar.extractfile(member)  # type: ignore[misc]
    for mark, opener in _OPENERS.items():
        if magic.startswith(mark) or magic[:3] + b"9" + magic[4:7] == mark:  # bzip2 has a level
            yield path, opener(file)


def _unpacked(stream: IO[bytes], path: Path) -> Path:
    folder = tempfile.mkdtemp(prefix="laplearn-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with stream, Path(folder, "table").open("wb") as target:
        while block := stream.read(1 << 24):
            if target.write(block) and target.tell() > MAX_BYTES:
                raise InputError(
                    f"{path} unpacks to more than the limit of {MAX_BYTES / 1e9:.0f} GB"
                )
    return Path(target.name)
