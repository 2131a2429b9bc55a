"""An edit to a researcher's code, or to a file that an option names, reruns what it touches."""

import hashlib
import json
import os
from types import SimpleNamespace

import pytest
from running import TINY, planned, snakemake

pytestmark = pytest.mark.slow
FILES = {
    "kit/__init__.py": "",
    "kit/method.py": """
import importlib
import numpy as np
from . import sibling

def estimate(samples, prior):
    import late
    importlib.import_module("by_" + "name")
    return np.loadtxt(prior) * np.cov(samples.T)
""",
    "kit/sibling.py": "import deeper",
    "sampler.py": """
def draw(truth, n_samples, rng, scales):
    import sampler_helper
    return rng.normal(size=(n_samples, len(truth))) * float(open(scales[0]).read())
""",
    "metric.py": """
def size(estimate, truth, unit):
    import metric_helper
    return float(open(unit).read())
""",
    **dict.fromkeys(["deeper.py", "late.py", "by_name.py", "unused.py"], ""),
    **dict.fromkeys(["sampler_helper.py", "metric_helper.py"], ""),
    **dict.fromkeys(["prior.txt", "scale.txt", "unit.txt"], "1\n"),
}
CONFIG = {
    **TINY,
    "standard": [],
    "methods": {"mine": {"function": "kit.method:estimate", "options": {"prior": "prior.txt"}}},
    "scenarios": {"own": {"sampler": "sampler:draw", "options": {"scales": ["scale.txt"]}}},
    "metrics": {"size": {"function": "metric:size", "options": {"unit": "unit.txt"}}},
}
STAGES = ["draw_samples", "fit", "score_fits"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reruns")
    (folder / "kit").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    snakemake(folder, config=CONFIG)
    record = json.loads((folder / "results/tiny/provenance.json").read_text())
    return SimpleNamespace(folder=folder, record=record)


def test_the_provenance_has_the_modules_that_were_loaded_and_the_files_of_options(run):
    digests = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in FILES.items()}
    del digests["unused.py"]
    assert run.record["code"]["own"] | run.record["option_files"] == digests


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("unused.py", None),
        ("sampler_helper.py", "draw_samples"),
        ("scale.txt", "draw_samples"),
        *((name, "fit") for name in ("kit/__init__.py", "deeper.py", "late.py", "by_name.py")),
        ("prior.txt", "fit"),
        ("metric_helper.py", "score_fits"),
        ("unit.txt", "score_fits"),
    ],
)
def test_an_edit_reruns_from_its_stage_even_with_an_old_date(run, name, first):
    file = run.folder / name
    file.write_text(FILES[name] + "\n")
    os.utime(file, (0, 0))
    jobs = planned(run.folder, config=CONFIG)
    file.write_text(FILES[name])
    os.utime(file, (0, 0))
    assert [rule for rule in STAGES if rule in jobs] == (
        STAGES[STAGES.index(first) :] if first else []
    )


def test_after_an_edit_one_run_is_enough_and_undoing_it_is_an_edit_too(run):
    (run.folder / "late.py").write_text("EDITED = True\n")
    snakemake(run.folder, config=CONFIG)
    assert planned(run.folder, config=CONFIG) == {}
    (run.folder / "late.py").write_text("")
    assert "fit" in planned(run.folder, config=CONFIG)
