"""One figure for each question, from fits.csv and summary.csv."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from laplearn_study.report.figures import style
from laplearn_study.report.figures.exact_recovery import draw_share
from laplearn_study.report.results import half_width

NETWORKS = {
    "small_world": "Small world",
    "erdos_renyi": "Erdős–Rényi",
    "scale_free": "Scale free",
    "grid": "Grid",
    "ieee33": "IEEE 33",
    "net3": "Net3",
}
"""The stand-ins for the paper's six networks, and their names in the figures."""
KINDS = {"free": "Free", "signs": "Signs", "sums": "Signs and row sums"}
"""The estimators of the third question."""
FAMILIES = {"chains": "Chains", "grids": "Grids", "trees": "Binary trees"}
"""The networks of the fourth question. Each has a twin with the paper's shift."""
NETWORK_LOOKS = {name: style.look(style.PALETTE[slot], slot) for slot, name in enumerate(NETWORKS)}
KIND_LOOKS = {name: style.look(style.PALETTE[slot], slot) for slot, name in enumerate(KINDS)}
STEP_LOOKS = {"newton": style.look(style.BLACK, 6), "spectral": style.look(style.GREY, 7)}
STEPS = {"newton": "Newton–Sylvester", "spectral": "Spectral step"}


def riccati(fits: pd.DataFrame, summary: pd.DataFrame) -> Figure:
    """Return the worst roots along Algorithm 1, and the two steps' time and accuracy against p."""
    figure, ((asymmetry, eigenvalue, seconds, residual),) = style.panels(1, 4, 1.8, wide=True)
    roots = fits[fits["method"] == "roots"]
    for name, rows in roots.groupby("network"):
        asymmetry.plot(rows.groupby("rho")["most_asymmetry"].max(), **NETWORK_LOOKS[name])
        eigenvalue.plot(rows.groupby("rho")["least_eigenvalue"].min(), **NETWORK_LOOKS[name])
    _label(asymmetry, "ρ", roots["rho"], "Greatest asymmetry")
    _label(eigenvalue, "ρ", roots["rho"], "Least eigenvalue")
    eigenvalue.axhline(0, color=style.GREY, lw=0.5)
    steps = summary[summary["method"] == "steps"].sort_values("n_nodes")
    for panel, measure, title in (
        (seconds, "seconds", "Seconds a step"),
        (residual, "residual", "Residual"),
    ):
        for name, look in STEP_LOOKS.items():
            panel.plot(steps["n_nodes"], steps[f"{name}_{measure}"], **look)
        _label(panel, "Nodes p", steps["n_nodes"], title)
        style.log_y(panel, steps[[f"{name}_{measure}" for name in STEPS]].stack())
    entries = [(NETWORKS[name], look) for name, look in NETWORK_LOOKS.items()]
    style.legend(figure, entries + [(STEPS[name], look) for name, look in STEP_LOOKS.items()])
    return figure


def rates(fits: pd.DataFrame, summary: pd.DataFrame) -> Figure:
    """Return Algorithm 1's iterations and distance, and the exact ADMM's two rates, against ρ."""
    figure, ((iterations, distance, rate),) = style.panels(1, 3, 2.1, wide=True)
    published = summary[summary["method"] == "published"].sort_values("rho")
    exact = summary[summary["method"] == "two_block"].sort_values("rho")
    for name, look in NETWORK_LOOKS.items():
        rows = published[published["network"] == name]
        iterations.plot(rows["rho"], rows["paper_iterations"], **look)
        distance.plot(rows["rho"], rows["distance"], **look)
        rows = exact[exact["network"] == name]
        rate.plot(rows["rho"], rows["predicted_rate"], **(look | {"marker": ""}))
        rate.plot(rows["rho"], rows["measured_rate"], **(look | {"linestyle": ""}))
    for panel, rows, measure, title, y_title in (
        (iterations, published, "paper_iterations", "Algorithm 1", "Iterations"),
        (distance, published, "distance", "Algorithm 1's limit", "Distance from the optimum"),
        (rate, exact, "predicted_rate", "Exact L-step", "Iterations a decade"),
    ):
        _label(panel, "ρ", rows["rho"], y_title)
        style.log_y(panel, rows[measure])
        panel.set_title(title)
    style.legend(figure, [(NETWORKS[name], look) for name, look in NETWORK_LOOKS.items()])
    return figure


def constraints(fits: pd.DataFrame, summary: pd.DataFrame) -> Figure:
    """Return F, and its paired differences, against λ (upper rows) and against τ (lower rows)."""
    figure, grid = style.panels(4, len(NETWORKS), 5.2, wide=True, sharey="row")
    draws = fits[fits["stage"] == "sweep"]
    by_penalty = draws[draws["method"] == "at_penalty"]
    by_tau = draws[draws["method"].isin(KINDS)].assign(kind=draws["method"])
    for panels, (name, title) in zip(grid.T, NETWORKS.items(), strict=True):
        _compare(panels[0], panels[1], by_penalty[by_penalty["network"] == name], "penalty", "λ")
        _compare(panels[2], panels[3], by_tau[by_tau["network"] == name], "tau", "τ")
        panels[0].set_title(title)
    for panel, title in zip(grid[:, 0], ["F-score", "Gain in F"] * 2, strict=True):
        panel.set_ylabel(title)
    style.legend(figure, [(KINDS[kind], look) for kind, look in KIND_LOOKS.items()])
    return figure


def _compare(scores: Axes, gains: Axes, fits: pd.DataFrame, x: str, x_title: str) -> None:
    """Draw each kind's F against ``x``, and what each constraint adds on the same draws."""
    by_draw = fits.pivot(index=[x, "seed"], columns="kind", values="f_score")[list(KINDS)]
    for panel, values in (scores, by_draw), (gains, by_draw.diff(axis=1).iloc[:, 1:]):
        for kind in values:
            groups = values[kind].groupby(x)
            mean = groups.mean()
            half = half_width(groups.std(), groups.count())
            colour = KIND_LOOKS[kind]["color"]
            panel.fill_between(mean.index, mean - half, mean + half, color=colour, alpha=0.2, lw=0)
            panel.plot(mean, **KIND_LOOKS[kind])
        _label(panel, x_title, fits[x], "")
        ends = sorted(set(fits[x]))[::2]
        panel.set_xticks(ends, [f"{end:g}" for end in ends])
    gains.axhline(0, color=style.GREY, lw=0.5)


def transition(fits: pd.DataFrame, summary: pd.DataFrame) -> Figure:
    """Return the chance of exact recovery against τ, with a panel a family and a curve a size."""
    figure, (panels,) = style.panels(1, len(FAMILIES), 2.1, wide=True, sharey=True)
    rows = summary[(summary["stage"] == "sweep") & (summary["method"] == "following")]
    for panel, (family, title) in zip(panels, FAMILIES.items(), strict=True):
        sizes = list(rows[rows["network"] == family].groupby("n_nodes"))
        colours = style.ordered_colours(len(sizes))
        for slot, (nodes, curve) in enumerate(sizes):
            look = style.look(colours[slot], slot) | {"label": f"p = {nodes}"}
            draw_share(panel, curve["tau"], curve, look)
        twin = rows[rows["network"] == f"{family}_shifted"]
        label = f"p = {twin['n_nodes'].iloc[0]}, + 0.1 I"
        draw_share(panel, twin["tau"], twin, style.look(style.VERMILION, 4) | {"label": label})
        _label(panel, "τ = N / (d² ln p)", rows["tau"], "")
        panel.set_title(title)
        panel.legend(loc="upper left")
    panels[0].set_ylabel("P(exact recovery)")
    return figure


def _label(panel: Axes, x_title: str, x: pd.Series, y_title: str) -> None:
    """Name a panel's axes, and make x logarithmic with ticks at its values."""
    style.log_x_at(panel, x)
    panel.set(xlabel=x_title, ylabel=y_title)
    panel.grid()
