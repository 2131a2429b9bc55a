"""Write a DataFrame as a CSV file that is safe to open in a spreadsheet."""

import pandas as pd

from laplearn._io.write.atomic import PathLike, write_text
from laplearn._io.write.escape import for_spreadsheet


def write_csv(path: PathLike, frame: pd.DataFrame) -> None:
    def guard(cell: object) -> object:
        return for_spreadsheet(cell) if isinstance(cell, str) else cell

    safe = frame.rename(columns=guard)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, frame.iloc[:, position].map(guard))
    write_text(path, safe.to_csv(index=False, lineterminator="\n"))
