"""Work through a large table a block at a time, so that no step needs a copy of all of it."""

from collections.abc import Iterator

import numpy as np

BLOCK_CELLS = 10**6
"""The cells of one block: 8 MB of doubles."""


def row_blocks(table: np.ndarray) -> Iterator[slice]:
    """Yield consecutive slices of a table (rows, columns), of about `BLOCK_CELLS` cells each."""
    step = max(1, BLOCK_CELLS // max(table.shape[1], 1))
    return (slice(start, start + step) for start in range(0, len(table), step))
