"""Keep each batch of a job's work as it finishes.

A job packs many batches, to spare process starts. These files let it redo only the batches that
a change touches, and lose only one to a kill.
"""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from laplearn.lowlevel.files import read_json, write_json


def saved(file: Path, depends_on: Any, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Return what ``file`` holds if it was made from the same ``depends_on``; else compute it."""
    key = hashlib.sha256(json.dumps(depends_on, sort_keys=True).encode()).hexdigest()
    with suppress(OSError, ValueError):
        if (content := read_json(file)).pop("key") == key:
            return content
    content = compute()
    write_json(file, {"key": key, **content})
    return content
