import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from running import copy_checkout, snakemake


@pytest.fixture(scope="session")
def smoke(tmp_path_factory):
    """The smoke study, run once: checkout, interpreter and results in paths with spaces."""
    base = tmp_path_factory.mktemp("smoke")
    root, directory = copy_checkout(base / "my checkout"), base / "my results"
    directory.mkdir()
    (base / "my venv").symlink_to(sys.prefix)
    python = base / "my venv" / Path(sys.executable).relative_to(sys.prefix)
    arguments = ["--configfile", root / "workflow/configs/smoke.yaml"]
    targets = ["all", "results/smoke/fit/ieee33/newton/tau1_lambest_seed19/laplacian.csv"]
    output = snakemake(directory, *targets, *arguments, root=root, python=python)
    return SimpleNamespace(
        root=root,
        directory=directory,
        arguments=arguments,
        output=output,
        results=directory / "results/smoke",
    )
