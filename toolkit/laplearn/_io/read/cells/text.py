"""Open a text file in whatever common encoding it was saved."""

import codecs
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from lapcore.errors import InputError
from laplearn._io.write.atomic import PathLike

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
LEGACY = "cp1252"
"""What a file that is not Unicode is taken to be. Only names can be affected, never numbers."""


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(LEGACY, "replace"), error.end


codecs.register_error("laplearn-legacy", _as_legacy)


def existing(path: PathLike) -> Path:
    """Return the path of a file that exists."""
    file = Path(path)
    if not file.is_file():
        raise InputError(
            f"{file} is a folder, not a file" if file.is_dir() else f"{file} not found"
        )
    return file


def encoding_of(blocks: Iterable[bytes]) -> str | None:
    """Return the encoding of a file, given in blocks, or None if it is not text."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    for index, block in enumerate(blocks):
        if not index:
            for mark, encoding in _MARKS:
                if block.startswith(mark):
                    return encoding
            if b"\0" in block.rstrip(b"\0"):
                even = block[0::2].count(0)
                odd = block[1::2].count(0)
                wide = abs(even - odd) >= len(block) / 4
                return ("utf-16-le" if odd > even else "utf-16-be") if wide else None
        try:
            decoder.decode(block)
        except UnicodeDecodeError:
            # A stray byte among good UTF-8 should not garble every other name.
            text = block.decode("utf-8", "replace")
            bad = text.count("\ufffd")
            return "utf-8" if sum(not c.isascii() for c in text) - bad > 2 * bad else LEGACY
    return "utf-8"


def detect_encoding(path: PathLike, known_as: PathLike | None = None) -> str:
    """Return the encoding of a text file, which errors call ``known_as``."""
    with existing(path).open("rb") as stream:
        if encoding := encoding_of(iter(lambda: stream.read(1 << 20), b"")):
            return encoding
    raise InputError(f"{known_as or path} is not a text file")


def open_text(path: PathLike, encoding: str | None = None) -> TextIO:
    """Return the file open for reading, with every kind of line ending as a newline."""
    try:
        return Path(path).open(encoding=encoding or detect_encoding(path), errors="laplearn-legacy")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None


def read_text(path: PathLike) -> str:
    """Return a text file's content."""
    with open_text(path) as stream:
        return stream.read()
