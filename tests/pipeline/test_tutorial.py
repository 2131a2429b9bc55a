"""docs/research.md, step by step, in a copy of the checkout."""

import hashlib
import json
import re
import subprocess
import sys
import zipfile
from datetime import UTC, datetime

import pandas as pd
import pytest
import yaml
from running import ROOT, assert_nothing_is_clipped, copy_checkout

pytestmark = pytest.mark.slow
BLOCK = re.compile(r"(?s)(?:Save this as `(\S+)`[^`]*)?```(\w+)\n(.*?)```")


def steps(root):
    """Follow the page, and yield what each run of the study printed."""
    config = {}
    for name, kind, block in BLOCK.findall((ROOT / "docs/research.md").read_text()):
        if kind == "python":
            (root / name).write_text(block)
        elif kind == "yaml":
            config |= yaml.safe_load(block)
            (root / "followup.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        elif block.startswith("make setup"):  # this environment stands in for a new one
            (root / ".venv").symlink_to(sys.prefix)
        else:
            line = f"{block.strip()} --old-file=.venv/.installed ARGS= CORES=2"
            done = subprocess.run(line, shell=True, cwd=root, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr[-6000:]
            yield done.stderr


def test_the_tutorial(tmp_path):
    root = copy_checkout(tmp_path)
    results, runs = root / "results/followup", steps(root)

    next(runs)
    first = pd.read_csv(results / "fits.csv")
    assert set(first["status"]) == {"converged"}
    assert set(first["columns"]) == {16, 64}
    paired = pd.read_csv(results / "tables/paired.csv").query("metric == 'f_score' and tau == 2")
    # What ten tuning draws give. The smallest λ of the one draw's tie gives −0.047.
    assert paired["difference"].tolist() == pytest.approx([0.078, 0.080], abs=0.001)
    for file in re.findall(r"\| `(\S+)` \|", (ROOT / "docs/research.md").read_text()):
        assert (results / file).exists()

    assert not re.search("rule (fit|draw_samples):", next(runs))
    second = pd.read_csv(results / "fits.csv")
    pd.testing.assert_frame_equal(second.drop(columns="shrinkage"), first)

    next(runs)
    fits = pd.read_csv(results / "fits.csv")
    plain = [table.query("method == 'newton'")["seconds"].tolist() for table in (first, fits)]
    assert plain[0] == plain[1]
    paired = pd.read_csv(results / "tables/paired.csv")
    assert (paired.query("metric == 'shrinkage' and against == 'newton'")["high"] < 0).all()
    for picture in results.glob("figures/*.png"):
        assert_nothing_is_clipped(picture)
    for table in results.glob("tables/*.tex"):
        assert "Threshold: 0.1 for every method" in table.read_text()
        assert rf"\label{{tab:{table.stem}}}" in table.read_text()

    with zipfile.ZipFile(results / "followup.zip") as archive:
        packed = {name.removeprefix("followup/"): archive.read(name) for name in archive.namelist()}
    record = json.loads(packed["provenance.json"])
    digests = {**record["results"], **{f"code/{k}": v for k, v in record["code"]["own"].items()}}
    assert {"fits.csv", "figures/shrinkage.pdf", "code/reweighted.py", "code/shrinkage.py"} < {
        *digests
    }
    assert {name: hashlib.sha256(packed[name]).hexdigest() for name in digests} == digests
    assert b"Reweighting removes much of the shrinkage" in packed["report.html"]
    assert yaml.safe_load(packed["config.yaml"])["tuning_seeds"] == [19]
    assert "src/lapcore/_kernel.c" in record["code"]["project"]
    assert record["kernel"]["ran"]["newton"] == record["kernel"]["available"]
    assert (datetime.now(UTC) - datetime.fromisoformat(record["date"])).days == 0
