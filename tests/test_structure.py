"""The layout that docs/development.md describes."""

import ast
import re
import subprocess
import sys
import tomllib
from collections import Counter

import pytest
from running import ROOT

from laplearn_study.plan.digests import LAYERS

MOST_CORE_LINES = 3399
IMPORT = re.compile(r"(?m)^\s*(?:from (\S+) import (\([^)]*\)|.*)|import (\S+))")


def sources(*folders, endings=(".py",)):
    files = (file for folder in folders for file in sorted((ROOT / folder).rglob("*")))
    return [file for file in files if file.suffix in endings]


def private_imports(file, packages):
    for module, names, plain in IMPORT.findall(file.read_text()):
        for name in re.findall(r"\w+", names) or [""]:
            path = f"{module or plain}.{name}".split(".")
            if path[0] in packages and any(re.match("_[^_]", part) for part in path):
                yield f"{file.relative_to(ROOT)}: {'.'.join(path)}"


def test_the_check_sees_a_private_import():
    assert list(private_imports(ROOT / "toolkit/laplearn/lowlevel/files.py", {"laplearn"}))


def test_the_pipeline_imports_nothing_private():
    files = [ROOT / "Snakefile", *sources("workflow", "scripts", endings=(".py", ".smk"))]
    assert [one for file in files for one in private_imports(file, {"lapcore", "laplearn"})] == []


def test_the_toolkit_imports_only_what_the_core_declares():
    assert [one for file in sources("toolkit") for one in private_imports(file, {"lapcore"})] == []


def test_src_is_the_core_alone_and_small():
    files = sources("src", endings=(".py", ".pyi", ".c"))
    assert {file.relative_to(ROOT).parts[1] for file in files} == {"lapcore"}
    assert sum(len(file.read_text().splitlines()) for file in files) <= MOST_CORE_LINES


@pytest.mark.parametrize("folders", [("src", "toolkit", "workflow")])
def test_no_two_classes_share_a_name(folders):
    names = Counter(
        node.name
        for file in sources(*folders)
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


WARM_UP = """
import numpy
from laplearn_study.simulate.truth import Truth
truth = Truth(["a", "b"], numpy.eye(2), numpy.ones(2))
from laplearn_study.fit.fitting import Fitter
from laplearn_study.simulate.samples import draw
fitter = Fitter("network", "method", truth, {"solver": "admm-paper", "options": {}})
assert fitter.fit("sweep", draw(truth, 9, 0, {"tau_unit": "sample"}), 0.1).estimate is not None
"""


def loaded_by(script, code):
    source = (ROOT / "scripts" / f"{script}.py").read_text()
    imports = [
        ast.unparse(node)
        for node in ast.parse(source).body
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    command = [sys.executable, "-c", "\n".join([*imports, code, "import sys; print(*sys.modules)"])]
    loaded = set(subprocess.check_output(command, cwd=ROOT / "workflow", text=True).split())
    return loaded & {"scipy", "scipy.special", "pandas", "networkx", "sklearn"}


def test_a_fitting_job_starts_without_the_slow_imports():
    assert loaded_by("fit", WARM_UP) == {"scipy"}


@pytest.mark.parametrize("script", ["draw_samples", "choose_lambda", "score_fits"])
def test_the_jobs_around_a_fit_need_numpy_alone(script):
    assert loaded_by(script, "") == set()


def test_a_stages_digest_covers_the_layers_that_it_may_import():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    (layers,) = (c["layers"] for c in contracts["contracts"] if c["name"] == "The study's stages")
    assert layers == ["questions", *reversed(LAYERS)]


def test_the_workflow_leaves_snakemakes_private_parts_alone():
    files = [ROOT / "Snakefile", *sources("workflow", "scripts", endings=(".py", ".smk"))]
    used = {name for file in files for name in re.findall(r"\bworkflow\.(\w+)", file.read_text())}
    assert not [name for name in used if name.startswith("_") or name in ("dag", "scheduler")]
