"""Temporary files that go when the process ends, also on SIGTERM."""

import atexit
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path


@cache
def _folder() -> str:
    """Return this process's folder for temporary files."""
    folder = tempfile.mkdtemp(prefix="laplearn-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def scratch_file() -> Path:
    """Return the path of a new, empty temporary file."""
    with tempfile.NamedTemporaryFile(dir=_folder(), delete=False) as file:
        return Path(file.name)


@contextmanager
def exiting_on_sigterm() -> Iterator[None]:
    """Turn SIGTERM into an ordinary exit, so that temporary and half-written files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
