"""Open a text file that is in Unicode or in Windows-1252."""

import re
from pathlib import Path
from typing import TextIO

import chardet

from lapcore.errors import InputError
from laplearn._io.write.atomic import PathLike

LEGACY = "cp1252"
"""The one code page on offer, as a table has too few letters to tell code pages apart."""
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", LEGACY]
SAMPLE_BYTES = 1 << 16
"""The size of a block. The encoding is judged on two."""


def existing(path: PathLike) -> Path:
    """Return the path of a file that exists."""
    file = Path(path)
    if not file.is_file():
        raise InputError(
            f"{file} is a folder, not a file" if file.is_dir() else f"{file} not found"
        )
    return file


def detect_encoding(path: PathLike, known_as: PathLike | None = None) -> str:
    """Return the encoding of a text file, which errors call ``known_as``."""
    with existing(path).open("rb") as stream:
        blocks = iter(lambda: stream.read(SAMPLE_BYTES), b"")
        # Plain ASCII suits every encoding, so the sample starts at the first block that is not.
        sample = next((block for block in blocks if b"\0" in block or not block.isascii()), b"")
        sample += stream.read(SAMPLE_BYTES)
    sample = re.sub(rb"(?<=[^\0])\0{4,}\Z", b"", sample)  # a logger may pad its file
    found = chardet.detect(sample, include_encodings=ENCODINGS, compat_names=False)["encoding"]
    if found is None:
        raise InputError(f"{known_as or path} is not a text file")
    return found


def open_text(path: PathLike, encoding: str | None = None) -> TextIO:
    """Return the file open for reading, with every kind of line ending as a newline."""
    try:
        return Path(path).open(
            encoding=encoding or detect_encoding(path), errors="backslashreplace"
        )
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None


def read_text(path: PathLike) -> str:
    """Return a text file's content."""
    with open_text(path) as stream:
        return stream.read()
