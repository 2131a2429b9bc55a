"""Sweeps and one's own functions, as the plan sees them, and the figures that they get."""

import textwrap
from itertools import product

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from running import PATH_GRAPH, assert_nothing_is_clipped, study

from laplearn_study.plan import refusals
from laplearn_study.plan.plots import plots
from laplearn_study.plan.presentation import Presentation
from laplearn_study.report import results
from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import (
    all_methods,
    curves,
    exact_recovery,
    from_config,
    sparsity,
    style,
)

TREE = {"source": "barabasi_albert", "attach": 1, "grounding": {"shift": 1}}


def test_every_combination_runs():
    plan = study(
        methods={"admm": {"sweep": {"rho": [0.3, 3], "tol": ["1e-3", 1e-5]}}},
        networks={"tree": {**TREE, "sweep": {"nodes": [8, 16], "grounding.shift": [0.1]}}},
        scenarios={"default": {"sweep": {"noise": [0, 0.1]}}},
    )
    found = [
        (
            plan.network_spec(network)["nodes"],
            plan.network_spec(network)["grounding"]["shift"],
            plan.sampling(network)["noise"],
            *map(plan.fit_settings(network, method)["options"].get, ["rho", "tol"]),
        )
        for network, method in plan.pairs()
    ]
    assert sorted(found) == list(product([8, 16], [0.1], [0, 0.1], [0.3, 3], [1e-5, 1e-3]))
    assert plan.pairs()[0] == (
        "tree.nodes_8.grounding.shift_0.1--default.noise_0",
        "admm.rho_0.3.tol_0.001",
    )
    assert list(plots(Presentation(plan))) == [
        "sweep_network_tree",
        "sweep_scenario_default",
        "sweep_method_admm",
    ]


def test_a_swept_key_whose_name_is_taken_gets_its_section_in_front():
    plan = study(networks={"tree": {**TREE, "sweep": {"nodes": [8], "seed": [1, 2]}}})
    assert Presentation(plan).swept_columns == ["nodes", "network_seed"]


def test_a_fixed_value_fills_the_column_of_a_key_that_another_entry_sweeps():
    methods = {"admm": {"sweep": {"rho": [1]}}, "admm-paper": {"rho": 3}, "newton": None}
    cells = Presentation(study(methods=methods)).layout()["methods"].values()
    assert [cell["rho"] for cell in cells] == [1, 3, None]


def test_swept_text_stays_out_of_paths():
    plan = study(methods={"learner": {"sweep": {"reference": ["../a b", "$(x)", "north"]}}})
    assert all(name.replace(".", "", 1).replace("_", "").isalnum() for name in plan.methods)
    options = [plan.fit_settings("path", name)["options"]["reference"] for name in plan.methods]
    assert options == ["../a b", "$(x)", "north"]


@pytest.fixture
def own_method(tmp_path, monkeypatch):
    """Return a function that plans a study of the method `f` in some source."""
    monkeypatch.chdir(tmp_path)

    def plan(source, **entry):
        module = tmp_path.name  # a new name for each test, since modules are looked up once
        (tmp_path / f"{module}.py").write_text(textwrap.dedent(source))
        return study(methods={"mine": {"function": f"{module}:f", **entry}})

    return plan


@pytest.mark.parametrize(
    ("source", "entry", "asks"),
    [
        ("def f(y): ...", {}, ()),
        (
            "def f(y, rng, *, injection_precision, lam): ...",
            {},
            ("lam", "injection_precision", "rng"),
        ),
        ("import not_installed\ndef f(y, lam): ...", {}, ("lam",)),
        ("import functools\nf = functools.partial(lambda y, lam, a: 0, a=1)", {}, ("lam",)),
        ("import functools\n@functools.cache\ndef f(y, lam): ...", {}, ("lam",)),
        ("import os\nos._exit(1)\n@print\ndef f(y, lam): ...", {}, ("lam",)),
        ("def f(y, rng=None): ...", {}, ("rng",)),
        ("def f(y, lam): ...", {"options": {"lam": 0.2}}, ()),
        ("def f(y, lam=0.1): ...", {}, ()),
        ("def f(y, lam=0.1): ...", {"lambdas": [0.1, 0.2]}, ("lam",)),
    ],
)
def test_a_function_asks_by_the_names_of_its_arguments(own_method, source, entry, asks):
    plan = own_method(source, **entry)
    assert plan.methods["mine"].asks == asks
    assert plan.threshold("path", "mine") == (0.1 if "lam" in asks else 0)


def test_a_lam_that_keeps_its_default_is_remarked_on(own_method):
    assert "is not tuned" in next(refusals.remarks(own_method("def f(y, lam=0.1): ...")))


@pytest.mark.parametrize(
    ("source", "entry", "message"),
    [
        ("def f(y, cut): ...", {}, "needs the argument 'cut'"),
        ("def f(y, cut=1): ...", {"sweep": {"cutt": [1]}}, "takes no argument 'cutt'"),
        ("def f(y): ...", {"sees_truth": True}, "takes no argument 'truth'"),
        ("def g(y): ...", {}, "the module has no such name"),
    ],
)
def test_a_call_that_cannot_work_is_refused(own_method, source, entry, message):
    with pytest.raises(ValueError, match=message):
        own_method(source, **entry)


def made_up_summary(shown, tmp_path, draws=5):
    """Return a summary of random scores for a plan, as it is read from its file."""
    plan, rng = shown.study, np.random.default_rng(0)
    rows = [
        {
            **{"stage": "sweep", "network": network, "method": method, "tau": tau, "seed": seed},
            **{"n_nodes": plan.nodes[network], "max_degree": 2, "n_samples": 10 * tau},
            **{"f_score": rng.choice([0.8, 1]), "worst_error": rng.random(), "iterations": 5},
            **{"lambda": 0.1, "status": "converged", "chosen": True, "at_grid_end": False},
        }
        for network, method in plan.pairs()
        for tau in plan.setting("taus", network, method)
        for seed in range(draws)
    ]
    fits = results.fits_frame(rows, shown.layout())
    results.write_table(tmp_path / "summary.csv", results.summarise(fits, shown.swept_columns))
    return results.read_table(tmp_path / "summary.csv")


def looks(panel):
    return [(to_rgb(x.get_color()), x.get_marker(), x.get_linestyle()) for x in panel.lines]


def saved_whole(captioned, tmp_path):
    style.save(captioned, [tmp_path / "figure.png"])
    assert_nothing_is_clipped(tmp_path / "figure.png")
    return captioned.figure


def test_a_sweeps_curves_go_from_dark_to_light_and_all_differ(tmp_path):
    sweep = {"rho": [30, 0.1, 1, 0.3, 10, 3], "tol": [1e-3, 1e-5]}
    shown = Presentation(study(methods={"admm": {"sweep": sweep}}, taus=[1, 2]))
    plot = plots(shown)["sweep_method_admm"]
    drawn = from_config.draw(made_up_summary(shown, tmp_path), Labels.of(shown.labels()), plot)
    figure = saved_whole(drawn, tmp_path)
    assert len(set(looks(figure.axes[0]))) == 12
    legend = figure.legends[0]
    assert legend.texts[0].get_text() == "ρ = 0.1, tol = 0.001"
    assert legend.texts[-1].get_text() == "ρ = 30, tol = 1e-05"
    lightness = [
        np.dot(to_rgb(line.get_color()), [0.2, 0.7, 0.1]) for line in legend.legend_handles
    ]
    assert lightness == sorted(lightness)


@pytest.mark.parametrize("sweep", [{"rho": [0.1, 10]}, {"nonpositive": [True, False]}])
def test_at_one_tau_the_swept_key_is_the_x_axis(tmp_path, sweep):
    shown = Presentation(study(methods={"admm": {"sweep": sweep}}))
    plot = plots(shown)["sweep_method_admm"]
    drawn = from_config.draw(made_up_summary(shown, tmp_path), Labels.of(shown.labels()), plot)
    ticks = [tick.get_text() for tick in saved_whole(drawn, tmp_path).axes[0].get_xticklabels()]
    assert ticks == [str(value).lower() for value in next(iter(sweep.values()))]


def test_exact_recovery_has_a_curve_for_each_size(tmp_path):
    shown = Presentation(
        study(networks={"t": {**TREE, "sweep": {"nodes": [64, 8, 128]}}}, taus=[1, 4])
    )
    summary = made_up_summary(shown, tmp_path)
    drawn = exact_recovery.draw(summary, Labels.of(shown.labels()), shown.families())
    figure = saved_whole(drawn, tmp_path)
    assert [text.get_text() for text in figure.legends[0].texts] == ["p = 8", "p = 64", "p = 128"]
    shares = sorted(share for line in figure.axes[0].lines for share in line.get_ydata())
    assert shares == sorted(summary["exact"] / 5)


@pytest.mark.parametrize("draws", [4, 5])
def test_no_interval_is_drawn_from_under_five_draws(tmp_path, draws):
    shown = Presentation(study(taus=[1, 2]))
    summary, labels = made_up_summary(shown, tmp_path, draws), Labels.of(shown.labels())
    for drawn in (
        curves.draw(summary, labels),
        all_methods.draw(summary, labels),
        exact_recovery.draw(summary, labels, shown.families()),
    ):
        paths = [path for band in drawn.figure.axes[0].collections for path in band.get_paths()]
        assert any(len(path.vertices) for path in paths) == (draws == 5)
        assert ("No interval is drawn" in drawn.caption) == (draws == 4)


def test_a_measure_has_one_scale_in_all_its_panels(tmp_path):
    networks = {"t": {**TREE, "sweep": {"nodes": [8, 16]}}}
    shown = Presentation(study(methods={"newton": None, "admm": None}, networks=networks))
    plot = plots(shown)["sweep_network_t"]
    drawn = from_config.draw(made_up_summary(shown, tmp_path), Labels.of(shown.labels()), plot)
    limits = [panel.get_ylim() for panel in drawn.figure.axes]
    assert limits[:2] == limits[2:]


def test_the_papers_figures_show_one_deviation_and_tell_five_networks_apart(tmp_path):
    label = "A rather long name for network number"
    networks = {f"n{k}": {**PATH_GRAPH, "figure": 2, "label": f"{label} {k}"} for k in range(5)}
    shown = Presentation(study(networks=networks, taus=[1, 2]))
    summary = made_up_summary(shown, tmp_path)
    errors = saved_whole(curves.draw(summary, Labels.of(shown.labels())), tmp_path).axes[1]
    assert len({colour for colour, *_ in looks(errors)}) == 5
    first = summary[summary["network"] == "n0"]
    top = errors.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((first["worst_error"] + first["worst_error_sd"]).max())


def test_figure_one_is_whole_and_its_note_is_in_its_caption(tmp_path):
    drawn = sparsity.draw()
    assert not saved_whole(drawn, tmp_path).texts
    style.save(drawn._replace(caption="50 % of $x_1$"), [tmp_path / "figure1.tex"])
    latex = (tmp_path / "figure1.tex").read_text()
    assert r"\caption{50 \% of \$x\_1\$}" in latex
    assert r"\label{fig:figure1}" in latex
