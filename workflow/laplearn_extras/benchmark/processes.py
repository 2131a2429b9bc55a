"""Run Python in a new process, and time it."""

import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from lapcore.errors import InputError

Rows = dict[str, dict[str, Any]]
"""What was measured, by contender."""


class Timed(NamedTuple):
    wall: float
    cpu: float
    printed: str


def run_python(folder: Path, *arguments: object) -> Timed:
    """Return the seconds and the output of Python with these arguments."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    started = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(f"the timed command failed: {done.stderr[-2000:]}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return Timed(time.perf_counter() - started, sum(after[:2]) - sum(before[:2]), done.stdout)
