"""Number the distinct rows of some columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lapcore.lowlevel import Indices


def distinct_rows(columns: Sequence[pa.ChunkedArray]) -> tuple[Indices, list[pa.Array]]:
    """Return each row's place among the distinct rows, and those, in order of appearance.

    Shapes: the result (rows,).
    """
    coded = [distinct_cells(column) for column in columns]
    codes = combined([places for places, _ in coded])
    first = np.empty(codes.max(initial=-1) + 1, np.intp)
    first[codes] = np.arange(len(codes))
    return codes, [cells.take(places[first]) for places, cells in coded]


def combined(codes: Sequence[Indices]) -> Indices:
    """Return a number from 0 up for each distinct row of these codes, each of shape (rows,)."""
    together = codes[0].astype(np.int64)
    for further in codes[1:]:
        together = pd.factorize(together * (further.max(initial=0) + 1) + further)[0]
    return together


def distinct_cells(cells: pa.ChunkedArray) -> tuple[Indices, pa.Array]:
    """Return each cell's place among the distinct cells, and those. Blocks may be coded already.

    Shapes: the result (rows,).
    """
    blocks = [
        block if pa.types.is_dictionary(block.type) else pc.dictionary_encode(block, "encode")
        for block in cells.chunks
    ]
    whole = pc.dictionary_encode(pa.concat_arrays([block.dictionary for block in blocks]), "encode")
    ends = np.cumsum([len(block.dictionary) for block in blocks])
    in_whole = np.split(whole.indices.to_numpy(), ends[:-1])
    places = [
        known[block.indices.to_numpy()] for known, block in zip(in_whole, blocks, strict=True)
    ]
    return np.concatenate(places), whole.dictionary
