"""The makers that plan/outputs.py names for its figures."""

from laplearn_study.fit.store import read_fits
from laplearn_study.report.figures import (
    all_methods,
    convergence,
    curves,
    disturbances,
    exact_recovery,
    from_config,
    lambda_path,
    recovery,
)
from laplearn_study.report.figures.style import Captioned
from laplearn_study.report.sources import Sources
from laplearn_study.simulate.truth import Truth


def figure1(_: Sources) -> Captioned:
    from laplearn_study.report.figures import sparsity  # NetworkX is slow to import

    return sparsity.draw()


def paper_curves(sources: Sources) -> Captioned:
    return curves.draw(sources.summary, sources.labels)


def all_curves(sources: Sources) -> Captioned:
    return all_methods.draw(sources.summary, sources.labels)


def along_lambda(sources: Sources) -> Captioned:
    return lambda_path.draw(sources.summary, sources.labels, sources.options)


def to_optimum(sources: Sources) -> Captioned:
    return convergence.draw(sources.traces, sources.labels)


def transition(sources: Sources) -> Captioned:
    return exact_recovery.draw(sources.summary, sources.labels, sources.options)


def against_rows(sources: Sources) -> Captioned:
    return recovery.draw(sources.summary, sources.labels, sources.options)


def disturbed(sources: Sources) -> Captioned:
    return disturbances.draw(sources.summary, sources.labels, sources.options)


def of_config(sources: Sources) -> Captioned:
    if "function" in sources.options:
        return from_config.by_function(sources.options, sources.fits, sources.summary)
    return from_config.draw(sources.summary, sources.labels, sources.options)


def networks(sources: Sources) -> Captioned:
    from laplearn_study.report.figures import recovered

    files = zip(sources.labels.networks, sources.files.networks, strict=True)
    truths = {name: Truth.load(file).seen for name, file in files}
    estimates = {}
    for (pair, chosen), file in zip(sources.choices.items(), sources.files.grids, strict=True):
        at_best = (fit for fit in read_fits([file]) if fit.row["lambda"] == chosen["lambda"])
        estimate = next((fit.estimate for fit in at_best), None)
        estimates[pair] = recovered.Estimate(estimate, chosen["threshold"])
    taus = [float(chosen["tau"]) for chosen in sources.choices.values()]
    return recovered.draw(truths, estimates, sources.labels, taus)
