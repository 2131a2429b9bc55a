import inspect
import re
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest
import yaml
from running import PATH_GRAPH, ROOT, TINY, study
from snakemake.cli import parse_config

from lapcore.registry import SOLVERS
from laplearn_study.plan import refusals, resources
from laplearn_study.plan.config import read_yaml, resolve
from laplearn_study.plan.presentation import Presentation
from laplearn_study.plan.scalars import with_command_line
from laplearn_study.plan.study import Study


def network(**changes):
    return {"networks": {"n": {**PATH_GRAPH, **changes}}}


@pytest.mark.parametrize(
    "file", sorted((ROOT / "workflow/configs").glob("*.yaml")), ids=lambda f: f.name
)
def test_shipped_configs_are_valid(file):
    given = read_yaml(file)
    plan = Study(resolve(given))
    refusals.check(plan)
    assert list(plan.config["networks"]) == list(given.get("networks", ()))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tuas": [1]}, "tuas: unknown key; did you mean 'taus'?"),
        ({"taus": [1, -1]}, "taus.1: "),
        ({"taus": [1, 1.0]}, "taus: "),
        ({"taus": [float("nan")]}, "taus: must be a finite number"),
        ({"seeds": "many"}, "seeds: "),
        ({"batch_size": 0}, "batch_size: "),
        ({"study": "../up"}, "study: must be a name"),
        ({"lambdas": {"start": 0, "stop": 1}}, "lambdas: 'count' is a required"),
        ({"first_seed": 18}, "tuning_seeds: 19 is also swept"),
        ({"format_version": 2}, "format_version: "),
        ({"methods": {"newtn": {}}}, "methods.newtn: not a solver, and names none; did you mean"),
        ({"methods": {"newton": {"riccati": "spectral"}}}, "methods.newton.riccati: "),
        ({"methods": {"newton": {"tol": 0}}}, "methods.newton.tol: "),
        ({"injection_precision": [1, -1]}, "injection_precision.1: "),
        (
            {"injection_precision": {"path": "absent.csv"}},
            "injection_precision.path: absent.csv not",
        ),
        (network(grounding={"shfit": 1}), "networks.n.grounding.shfit: unknown key"),
        (network(grounding={}), "networks.n.grounding: a Laplacian is singular"),
        (network(rewire=0.1), "networks.n.rewire: does not apply to source 'grid'"),
        (network(weight="unit"), "networks.n.weight: "),
        (network(methods={"nweton": {"seeds": 1}}), "networks.n.methods.nweton: unknown method"),
        (
            {"networks": {"n": {"source": "matpower"}}},
            "networks.n: must be given either case or path",
        ),
        (
            {"networks": {"n": {"source": "matrix", "path": "no.csv"}}},
            "networks.n.path: no.csv not",
        ),
        (
            {"networks": {"n": {"source": "erdos_renyi", "nodes": 3, "edges": 4}}},
            "networks.n.edges: ",
        ),
        ({"scenarios": {"s": {"nois": 0.1}}}, "scenarios.s.nois: unknown key"),
        ({"scenarios": {"s": {"networks": ["other"]}}}, "scenarios.s.networks: "),
        ({"scenarios": {"s": {"sampler": "epanet"}}}, "scenarios.s.sampler: "),
        ({"benchmark": {"b": {"network": "path", "tau": 1}}}, "benchmark.b.lam: "),
        ({"methods": {"learner": {"tol": 1}}}, "methods.learner.tol: does not apply"),
        ({"networks": {"n": {"preset": "paper/gird"}}}, "did you mean 'paper/grid'"),
        ({"methods": {"m": {"solver": "nweton"}}}, "did you mean 'newton'"),
        ({"networks": {"a b": PATH_GRAPH}}, "networks: must be a name"),
        ({"methods": {"newton": {"rho": 1}}}, "methods.newton.rho: applies to admm and admm-paper"),
        ({"methods": {"admm": {"rho": 0}}}, "methods.admm.rho: "),
        ({"methods": {"admm": {"after_tuning": {"riccati": "newton"}}}}, "after_tuning.riccati: "),
        ({"methods": {"chow-liu": {"lambdas": [1]}}}, "methods.chow-liu.lambdas: does not apply"),
        ({"methods": {"chow-liu": {"options": {"cut": 1}}}}, "takes no argument 'cut'"),
        ({"lambda_rule": "root"}, "lambda_rule: "),
        ({"threshold": "best"}, 'threshold: must be a number ≥ 0, or "tuned"'),
        ({"methods": {"newton": {"timeout": 0}}}, "methods.newton.timeout: "),
        ({"methods": {"chow-liu": {"lambda_unit": "max"}}}, "lambda_unit: does not apply"),
        ({"scenarios": {"s": {"sampler": "gausian"}}}, "scenarios.s.sampler: must be gaussian, "),
        ({"scenarios": {"s": {"sampler": "absent:f"}}}, "scenarios.s.sampler: cannot find"),
        ({"scenarios": {"s": {"options": {"a": 1}}}}, "scenarios.s.options: applies to a sampler"),
        ({"scenarios": {"s": {"sampler": "grids:draw", "silent": 0.1}}}, "silent: does not apply"),
        ({"scenarios": {"s": {"sampler": "grids:angles", "options": {"a": 1}}}}, "no argument 'a'"),
        ({"baseline": "newtn"}, "baseline: unknown method; did you mean 'newton'"),
        (
            {"methods": {"admm-paper": None}, "injection_precision": {"log_sd": 0.3}},
            "methods.admm-paper cannot run on networks.path: it is published for an identity",
        ),
        ({"methods": {"admm-paper": None}, "injection_precision": [1, 1, 2, 1, 1]}, "cannot run"),
        ({"methods": {"admm": {"sweep": {"roh": [1]}}}}, "methods.admm.roh: unknown key; did you"),
        ({"methods": {"admm": {"sweep": {"rho": [1, -1]}}}}, "methods.admm.rho: -1 is less"),
        ({"methods": {"admm": {"sweep": {"rho": 1}}}}, "methods.admm.sweep.rho: "),
        ({"methods": {"admm": {"sweep": {"rho": [1, 1.0]}}}}, "methods.admm.sweep.rho: "),
        ({"methods": {"admm": {"sweep": {"taus": [[1], [2]]}}}}, "methods.admm.sweep.taus.0: "),
        (network(sweep={"nodes": [3]}), "networks.n.nodes: does not apply to source 'grid'"),
        (
            {"methods": {"newton": {"sweep": {"threshold": [0.1, 0.2]}}}, **network(threshold=0.3)},
            "methods.newton.sweep.threshold: n overrides it",
        ),
        (
            {"scenarios": {"s": {"seeds": 1}}, **network(sweep={"seeds": [2, 3]})},
            "networks.n.sweep.seeds: scenarios.s overrides it",
        ),
        ({"metrics": {"m": {"function": "absent:f"}}}, "metrics.m.function: cannot find"),
        ({"metrics": {"m": {"function": "problems:absent"}}}, "the module has no such name"),
        ({"metrics": {"seed": {"function": "problems:distance"}}}, "metrics.seed: that name is"),
        ({"metrics": {"m": {"function": "problems:objective"}}}, "needs the argument 'lam'"),
        ({"figures": {"f": {"x": "tau"}}}, "figures.f: must be given either x and y"),
        ({"figures": {"f": {"x": "tau", "y": "f_scor"}}}, "did you mean 'f_score'"),
        ({"figures": {"figure2": {"x": "tau", "y": "recall"}}}, "kept for a standard figure"),
    ],
)
def test_errors_name_the_key(changes, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        study(**changes)


def test_what_yaml_misreads_is_mended():
    plan = study(methods={"newton": {"tol": "1e-6"}}, networks={33: {**PATH_GRAPH, "label": 33}})
    assert plan.fit_settings("33", "newton")["options"] == {"tol": 1e-6}
    assert Presentation(plan).labels()["networks"] == [["33", "33"]]


def test_values_mean_the_same_in_a_file_and_in_a_nested_config():
    text = """{
        newton: {nonpositive: false, tol: 1e-3, label: 007x, sweep: {max_iter: [5, 50]}},
        admm: null,
        learner: {options: {radial: false, lam: 1e-3, a: [2, 2.0, -.inf, null], b: l1, c: "#1"}},
    }"""
    command_line = parse_config([f"methods={text}"])
    typed = resolve(with_command_line({**TINY, **command_line}, command_line))["methods"]
    in_a_file = resolve({**TINY, "methods": yaml.safe_load(text)})["methods"]
    expected = {"radial": False, "lam": 0.001, "a": [2, 2.0, -np.inf, None], "b": "l1", "c": "#1"}
    assert repr(typed) == repr(in_a_file)
    assert repr(typed["learner"]["options"]) == repr(expected)
    assert typed["newton"]["nonpositive"] is False


def test_quoted_digits_under_options_stay_text():
    plan = study(methods={"learner": {"options": {"reference": "007"}}})
    assert plan.fit_settings("path", "learner")["options"] == {"reference": "007"}


def test_every_option_of_every_solver_is_a_key_and_an_argument():
    for name, solver in SOLVERS.items():
        function = getattr(import_module(solver.module), solver.function.partition(":")[2])
        in_problem = {"constraint"}
        assert (
            set(list(inspect.signature(function).parameters)[5:])
            == solver.options.keys() - in_problem
        )
        for key, option in solver.options.items():
            value = option.choices[0] if option.choices else 2
            plan = study(methods={name: {key: value}})
            assert plan.fit_settings("path", name)["options"] == {key: value}


def test_a_method_can_be_left_off_a_network_that_it_cannot_run():
    uneven = {**PATH_GRAPH, "injection_precision": 2, "methods": {"admm-paper": {"skip": True}}}
    plan = study(methods={"admm-paper": None}, networks={"a": PATH_GRAPH, "b": uneven})
    assert plan.pairs() == [("a", "admm-paper")]


def test_a_solver_that_needs_more_memory_than_there_is():
    plan = study(methods={"cvx": None, "newton": None}, **network(rows=60, columns=60))
    (problem,) = refusals.beyond_this_machine(plan, plan.pairs())
    assert problem.startswith("methods.cvx cannot run on networks.n: it needs 13,997 GB")


def test_estimates_too_large_to_keep_are_said_to_be_and_the_config_chooses():
    large = {"methods": {"chow-liu": None}, "seeds": 1000, **network(rows=40, columns=40)}
    plan = study(**large)
    assert not plan.keeps_estimates("n", "chow-liu")
    assert "would take about 11.5 GB and are not kept" in next(refusals.remarks(plan))
    for wish in (True, False):
        plan = study(**large, keep_estimates=wish)
        assert plan.keeps_estimates("n", "chow-liu") == wish
        assert not list(refusals.remarks(plan))


def test_methods_with_different_seeds_and_batches_share_their_samples():
    methods = {"newton": {"seeds": 7}, "admm": {"seeds": 5, "batch_size": 3}, "cvx": {"seeds": 2}}
    plan = study(methods=methods)
    needed = {
        (method, seeds): plan.sample_batches("path", tau, seeds)
        for method in methods
        for tau, lam, seeds in plan.fit_batches("path", method)
        if lam == "best"
    }
    assert needed == {
        ("newton", "100-106"): ["100-102", "103-105", "106-106"],
        ("admm", "100-102"): ["100-102"],
        ("admm", "103-104"): ["103-105"],
        ("cvx", "100-101"): ["100-102"],
    }
    assert plan.sample_batches("path", "2", "7-7") == ["7-7"]


def test_ties_are_broken_on_draws_that_are_not_swept_and_never_for_the_papers_methods():
    methods = {"newton": None, "admm-paper": None, "admm": {"lambdas": [0.1]}, "chow-liu": None}
    plan = study(methods=methods)
    assert [plan.tie_batches("path", name) for name in methods] == [["20-28"], [], [], []]
    assert study(first_seed=25).tie_batches("path", "newton") == ["28-36"]
    assert study(tuning_seeds=list(range(10))).tie_batches("path", "newton") == []


def test_samples_are_kept_unless_they_are_large():
    assert study().keeps_samples
    assert not study(seeds=1000, **network(rows=40, columns=40)).keeps_samples


def test_null_in_a_sweep_leaves_the_key_unset():
    plan = study(methods={"newton": {"sweep": {"constraint": [None, "laplacian"]}}})
    options = [plan.fit_settings("path", name)["options"] for name in plan.methods]
    assert options == [{}, {"constraint": "laplacian"}]


def test_the_most_specific_setting_wins():
    networks = {"a": PATH_GRAPH, "b": {**PATH_GRAPH, "seeds": 5, "methods": {"cvx": {"seeds": 6}}}}
    plan = study(networks=networks, methods={"newton": None, "cvx": {"seeds": 4}})
    assert [plan.setting("seeds", *pair) for pair in plan.pairs()] == [3, 4, 5, 6]


def test_a_range_of_lambdas_is_linspace():
    plan = study(lambdas={"start": 0, "stop": 1.5, "count": 10})
    assert plan.lambdas("path", "newton") == np.linspace(0, 1.5, 10).tolist()


@pytest.mark.parametrize("ask", [resources.memory_mb, resources.runtime_minutes])
@pytest.mark.parametrize("solver", ["newton", "cvx-paper"])
def test_resources_grow_with_size_work_and_attempt(ask, solver):
    base = ask(solver, 300, 10, 1)
    assert ask(solver, 600, 10, 1) > base < ask(solver, 300, 1000, 1)
    assert ask(solver, 300, 10, 2) == 2 * base


def test_memory_covers_the_samples():
    assert resources.memory_mb("newton", 30, 60_000, 1) > 800


def test_lambda_is_not_tuned_on_two_samples():
    plan = study(tau_unit="sample", taus=[50, 100, 400])
    assert plan.tuning_tau("path") == "100"
    assert "It is chosen on 100" in next(refusals.remarks(plan))
    assert not list(refusals.remarks(study(tau_unit="sample", tuning_tau=80)))


def test_a_preset_can_be_changed():
    entry = study(networks={"w": {"preset": "paper/water", "label": "W"}}).networks["w"]
    assert (entry["label"], entry["grounding"]["remove"]) == ("W", ["167", "161", "165"])


def test_the_conda_environment_holds_the_pins():
    made = subprocess.check_output([sys.executable, ROOT / "envs/make_conda_env.py"], text=True)
    assert (ROOT / "envs/conda.yaml").read_text() == made, "run `make pins`"
    pins = read_yaml(ROOT / "envs/conda.yaml")["dependencies"][-1]["pip"]
    assert f"numpy=={np.__version__}" in pins
    assert all("==" in pin for pin in pins)


def test_a_config_of_datasets_alone_has_no_networks():
    assert resolve({"datasets": {"d": {"table": "workflow/configs/example.csv"}}})["networks"] == {}
