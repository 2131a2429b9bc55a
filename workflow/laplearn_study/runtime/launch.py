"""What the main process sets before Snakemake starts any job."""

import os
import shlex
import sys
from pathlib import Path


def prepare_python(folders: list[str]) -> None:
    """Let jobs import from these folders, whichever environment and path their Python has."""
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [*folders, os.getenv("PYTHONPATH")]))
    # A script's command line has the interpreter's path without quotes.
    if " " in sys.executable and Path(sys.executable).exists():
        sys.executable = shlex.quote(sys.executable)
