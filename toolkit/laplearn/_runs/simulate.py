"""`laplearn simulate`: an example to try the estimator on."""

import hashlib
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from lapcore.errors import InputError
from laplearn._datasets.example import example
from laplearn._datasets.mesh import mesh_example
from laplearn._io.write.atomic import read_json, replacing, write_json
from laplearn._io.write.csv_file import write_csv
from laplearn._table import MAX_NODES

WRITTEN = ".laplearn-example.json"
"""The digests of an example's files, by which the next example knows that it may replace them."""
MOST_READINGS = 2 * 10**8
"""Of an example, in all."""
THREE_WEEKS = 2016
"""Quarter hours: the rows of a feeder, by default."""
MESH_SAMPLES = 1000
"""The rows of a mesh, by default."""
FEWEST = 2
"""Nodes, and samples."""


def simulate(out: Path, nodes: int, samples: int | None, seed: int, *, feeder: bool) -> str:
    """Return what to tell the user, after writing an example and its truth."""
    if samples is None:
        samples = THREE_WEEKS if feeder else MESH_SAMPLES
    if not FEWEST <= nodes <= MAX_NODES:
        raise InputError(f"--nodes must be between 2 and {MAX_NODES}")
    if not FEWEST <= samples <= MOST_READINGS // nodes:
        raise InputError(f"--samples must be between 2 and {MOST_READINGS // nodes}")
    if seed < 0:
        raise InputError("--seed must not be negative")
    tables = (example if feeder else mesh_example)(nodes, samples, seed)
    _write_example(out, tables)
    if feeder:
        return f"Wrote {', '.join(tables)} to {out}: {samples} quarter hours of {nodes} homes"
    return (
        f"Wrote {samples} samples of {nodes} nodes to {out / 'samples.csv'}, and the "
        f"{len(tables['true_edges.csv'])} true lines to {out / 'true_edges.csv'}"
    )


def _write_example(out: Path, tables: dict[str, pd.DataFrame]) -> None:
    """Write the tables, unless that would overwrite a file that is no earlier example's."""
    list_file = out / WRITTEN
    written = read_json(list_file) if list_file.is_file() else {}
    for name in tables:
        if (out / name).exists() and written.get(name) != _digest(out / name):
            raise InputError(
                f"{out / name} is not an example of laplearn's, and would be overwritten; "
                "move it, or choose another --out"
            )
    with ExitStack() as stack:
        for name, table in tables.items():
            write_csv(scratch := stack.enter_context(replacing(out / name)), table)
            written[name] = _digest(scratch)
    write_json(list_file, written)


def _digest(file: Path) -> str:
    """Return a file's SHA-256."""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
