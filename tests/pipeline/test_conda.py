import json
import shutil

import pandas as pd
import pytest
from running import SMOKE, snakemake

pytestmark = pytest.mark.conda


def test_the_smoke_study_runs_in_the_conda_environment(tmp_path):
    assert shutil.which("conda"), "put conda on the path (docs/cluster.md)"
    output = snakemake(tmp_path, "--sdm", "conda", "--configfile", SMOKE, timeout=3600)
    assert "Activating conda environment" in output
    results = tmp_path / "results/smoke"
    assert set(pd.read_csv(results / "fits.csv")["status"]) == {"converged"}
    assert round(pd.read_csv(results / "tables/table1.csv")["f_score"][0], 3) == 0.831

    (python,) = tmp_path.glob(".snakemake/conda/*/conda-meta/python-3*.json")
    machines = json.loads((results / "provenance.json").read_text())["machines"]
    assert {machine["python"] for machine in machines} == {
        json.loads(python.read_text())["version"]
    }
