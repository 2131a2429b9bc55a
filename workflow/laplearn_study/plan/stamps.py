"""Notice that an input file has changed, even for an older one.

Snakemake looks only at inputs that are newer than the outputs. `cp -p` and unzip keep old dates.
"""

import hashlib
from collections.abc import Iterable
from pathlib import Path

MOST_BYTES_READ = 100_000_000
"""Inputs up to this size in all are known by their content, and larger ones by size and date."""


def stamp(files: Iterable[str]) -> str:
    """Return a digest that changes with any of these files. Those not yet made are left out."""
    paths = [path for path in map(Path, files) if path.is_file()]
    is_small = sum(path.stat().st_size for path in paths) <= MOST_BYTES_READ
    digest = hashlib.sha256()
    for path in paths:
        status = path.stat()
        digest.update(f"{status.st_size} ".encode())
        digest.update(path.read_bytes() if is_small else f"{status.st_mtime_ns} ".encode())
    return digest.hexdigest()[:16]
