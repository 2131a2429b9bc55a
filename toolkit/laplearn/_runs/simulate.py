"""`laplearn simulate`: an example to try the estimator on."""

from pathlib import Path

from lapcore.errors import InputError
from laplearn._datasets.example import example
from laplearn._datasets.mesh import mesh_example
from laplearn._io.write.csv_file import write_csv
from laplearn._report.folder import EXAMPLE, replacing_files
from laplearn._table import MOST_DENSE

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
    if not FEWEST <= nodes <= MOST_DENSE:
        raise InputError(f"--nodes must be between 2 and {MOST_DENSE}")
    if not FEWEST <= samples <= MOST_READINGS // nodes:
        raise InputError(f"--samples must be between 2 and {MOST_READINGS // nodes}")
    if seed < 0:
        raise InputError("--seed must not be negative")
    if feeder:
        tables = example(nodes, samples, seed, has_solar=True)
    else:
        tables = mesh_example(nodes, samples, seed)
    with replacing_files(out, EXAMPLE) as scratch:
        for name, table in tables.items():
            write_csv(scratch / name, table)
    if feeder:
        return f"Wrote {', '.join(tables)} to {out}: {samples} quarter hours of {nodes} homes"
    return (
        f"Wrote {samples} samples of {nodes} nodes to {out / 'samples.csv'}, and the "
        f"{len(tables['true_edges.csv'])} true lines to {out / 'true_edges.csv'}"
    )
