"""Give a value one meaning, whether it stands in a file, in `--config` or under `options`.

YAML reads 1e-3 as text, and 33 as a number where a name is meant. Snakemake reads everything
inside a nested `--config` as text.
"""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from lapcore.errors import InputError
from laplearn.lowlevel.options import GROUPS, declared

_KINDS = {
    option.name: option.metadata["kind"] for option in declared(*GROUPS["fit"], *GROUPS["feeder"])
}
DATASET_FILES = ("table", *(name for name, kind in _KINDS.items() if kind is Path))
SWEPT_SECTIONS = ("networks", "scenarios", "methods")
"""The sections whose entries may have a `sweep`."""
_TEXT_KEYS = {
    *DATASET_FILES, *(name for name, kind in _KINDS.items() if kind is str),
    "study", "label", "path", "case", "url", "sha256", "data_dir", "remove", "networks", "network",
    "feeder", "readings", "record", "methods", "baseline", "caption",
}  # fmt: skip
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_TRUTH_VALUES = {"true": True, "false": False}


class Unparsed(str):
    """Text from the command line, which a file would have made a number, a truth value or null."""


def with_command_line(given: Any, command_line: Any) -> Any:
    """Return ``given`` with the text that came from ``command_line`` marked as `Unparsed`."""
    if isinstance(given, Mapping) and isinstance(command_line, Mapping):
        return {key: with_command_line(item, command_line.get(key)) for key, item in given.items()}
    if given != command_line:
        return given
    if isinstance(given, list):
        return [with_command_line(item, item) for item in given]
    return Unparsed(given) if isinstance(given, str) else given


def normalise(value: Any, path: list[str]) -> Any:
    """Return a part of the config as it was meant. ``path`` holds the keys that lead to it."""
    if isinstance(value, Mapping):
        return {str(key): normalise(item, [*path, str(key)]) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [normalise(item, path) for item in value]
    if _is_researchers(path):
        return _as_option(value)
    if path[-1] in _TEXT_KEYS and not _is_entry(path):
        return value if value is None or isinstance(value, bool) else str(value)
    value = _as_option(value)
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        value = float(value)
    if isinstance(value, float):
        if not math.isfinite(value):
            raise InputError(f"{'.'.join(path)}: must be a finite number")
        return int(value) if value.is_integer() else value
    return value


def _is_entry(path: list[str]) -> bool:
    """Return whether the path ends in the name of a network, a scenario or a method."""
    return len(path) == 2 and path[0] in SWEPT_SECTIONS


def _is_researchers(path: list[str]) -> bool:
    """Return whether the value may go to a researcher's function, which keeps 2.0 apart from 2."""
    return "options" in path[2:] or (path[0] != "networks" and path[2:3] == ["sweep"])


def _as_option(value: Any) -> Any:
    """Return the value that YAML 1.2 would give. Text that a file quotes, like "007", stays."""
    if isinstance(value, Unparsed):
        value = _parsed(str(value))
    if not isinstance(value, str):
        return value if isinstance(value, int | float | None) else str(value)
    number = _NUMBER.fullmatch(value)
    if number and number[2]:
        return float(value)
    return _TRUTH_VALUES.get(value.lower(), value)


def _parsed(text: str) -> Any:
    """Return the number, truth value or null that the text would be in a file; else the text."""
    try:
        value = yaml.safe_load(text)
    except (yaml.YAMLError, ValueError):
        return text
    is_comment = value is None and "#" in text
    return value if isinstance(value, int | float | None) and not is_comment else text
