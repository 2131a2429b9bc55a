"""The files of a result, and writing all of them or none."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx

from laplearn._io.write.atomic import replacing, write_json, write_text
from laplearn._io.write.frames import write_csv

_WRITERS: dict[str, Callable[[Path, Any], None]] = {
    ".csv": write_csv,
    ".graphml": lambda file, graph: nx.write_graphml(graph, file),
    ".json": write_json,
    ".html": write_text,
    ".dss": write_text,
}


class Outputs(NamedTuple):
    files: dict[str, Any]
    """By name: a DataFrame, a graph, a dict or text."""
    headline: str
    details: Sequence[str] = ()
    """Further lines for the terminal."""
    outdated: Sequence[str] = ()
    """Files that an earlier run may have left, and that would not belong to this result."""

    @property
    def summary(self) -> dict[str, Any]:
        """Return the content of summary.json."""
        return self.files["summary.json"]

    def write(self, folder: Path) -> None:
        """Write all files or, if one fails, none."""
        with ExitStack() as stack:
            for name, content in self.files.items():
                _WRITERS[Path(name).suffix](stack.enter_context(replacing(folder / name)), content)
        for file in (folder / name for name in self.outdated):
            if file.is_file() and b"by laplearn" in file.read_bytes()[:100]:
                file.unlink()
