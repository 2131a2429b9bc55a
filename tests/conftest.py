import os
from pathlib import Path

import pytest

# Threads only slow matrices this small, and they must be set before NumPy loads.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.fixture(scope="session")
def data_dir():
    if not os.environ.get("LAPLEARN_DATA_DIR"):
        pytest.skip(
            "set LAPLEARN_DATA_DIR to a folder with the third-party data (docs/development.md)"
        )
    return Path(os.environ["LAPLEARN_DATA_DIR"]).resolve()


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
