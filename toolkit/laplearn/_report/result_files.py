"""The files of a result, and writing all of them or none."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx

from laplearn._io.write.atomic import write_json, write_text
from laplearn._io.write.csv_file import write_csv
from laplearn._report.folder import replacing_files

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

    @property
    def summary(self) -> dict[str, Any]:
        """Return the content of summary.json."""
        return self.files["summary.json"]

    def write(self, folder: Path) -> None:
        """Replace the folder's result with this one or, if anything fails, leave it as it is."""
        with replacing_files(folder) as scratch:
            for name, content in self.files.items():
                _WRITERS[Path(name).suffix](scratch / name, content)
