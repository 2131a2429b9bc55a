"""An edit to any code that a job runs changes its fingerprint, and no other edit does."""

import subprocess
import sys

import pytest
from running import copy_checkout


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return copy_checkout(tmp_path_factory.mktemp("checkout"))


def changes(root, folder, files, edit, function="mine:f"):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    code = f"""
import sys
sys.path[:0] = [{str(root / "src")!r}, {str(root / "toolkit")!r}, {str(root / "workflow")!r}]
from laplearn_study.plan.fingerprint import function_fingerprint
print(function_fingerprint({function!r}))
"""
    file = folder / edit if edit in files else root / edit
    before = subprocess.check_output([sys.executable, "-c", code], cwd=folder)
    file.write_text(file.read_text() + "\n# edited\n")
    assert before.strip() != b"None"
    return subprocess.check_output([sys.executable, "-c", code], cwd=folder) != before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "edit", "expected"),
    [
        ("import laplearn", "toolkit/laplearn/_mesh/search/pruning.py", True),
        ("import laplearn as ll", "src/lapcore/_admm.py", True),
        ("import lapcore.errors", "src/lapcore/_newton.py", True),
        ("from laplearn import NetworkLearner", "toolkit/laplearn/_mesh/settings.py", True),
        ("from laplearn import NetworkLearner", "src/lapcore/_kernel.c", True),
        ("from laplearn import *", "toolkit/laplearn/_mesh/settings.py", True),
        ("from laplearn import solve", "src/lapcore/_anderson.py", True),
        ("from laplearn import solve", "toolkit/laplearn/__init__.py", True),
        ("from laplearn import solve", "src/lapcore/__init__.py", True),
        ("from laplearn import solve", "toolkit/laplearn/_mesh/settings.py", False),
        ("from lapcore import solve", "toolkit/laplearn/__init__.py", False),
        ("from lapcore.lowlevel import descend", "src/lapcore/_orthant.py", True),
        ("from lapcore.lowlevel import Array", "src/lapcore/_orthant.py", False),
        ("from lapcore import lowlevel", "src/lapcore/_orthant.py", True),
        (
            "from laplearn.lowlevel.runs import run_fit",
            "toolkit/laplearn/_report/page.html.j2",
            True,
        ),
        ("import numpy", "src/lapcore/_newton.py", False),
    ],
)
def test_the_library(root, tmp_path, statement, edit, expected):
    assert changes(root, tmp_path, {"mine.py": statement}, edit) == expected


@pytest.mark.parametrize(
    ("statement", "edit"),
    [
        ("import helper", "helper.py"),
        ("def f():\n    from helper import g", "deeper.py"),
        ("import importlib\nimportlib.import_module('helper')", "deeper.py"),
        ("from . import sibling", "kit/sibling.py"),
        ("from .sibling import g", "kit/sibling.py"),
        ("from kit import sibling", "kit/sibling.py"),
        ("", "kit/__init__.py"),
    ],
)
def test_a_users_own_modules(root, tmp_path, statement, edit):
    files = dict.fromkeys(["deeper.py", "kit/__init__.py", "kit/sibling.py"], "")
    files |= {"helper.py": "import deeper", "kit/method.py": statement}
    assert changes(root, tmp_path, files, edit, "kit.method:f")
