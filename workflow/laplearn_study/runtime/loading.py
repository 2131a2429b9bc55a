"""Import a function that a config names."""

import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any


@cache
def load(function: str) -> Callable[..., Any]:
    """Return ``module:name``, looking in the working directory first."""
    module, _, name = function.partition(":")
    sys.path.insert(0, str(Path.cwd()))
    return getattr(import_module(module), name)
