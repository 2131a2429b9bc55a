"""Write an .npz file an array at a time, so that only one is in memory."""

import zipfile
from collections.abc import Iterable

import numpy as np

from laplearn.lowlevel.files import PathLike, replacing


def write_npz(path: PathLike, arrays: Iterable[tuple[str, np.ndarray]], *, compress: bool) -> None:
    """Write arrays of any shape (...) under their names, in a file that `numpy.load` reads."""
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w", method, compresslevel=1) as file:
        for name, array in arrays:
            with file.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array)
