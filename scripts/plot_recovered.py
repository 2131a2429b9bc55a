"""Draw the true networks beside the recovered ones."""

from laplearn.lowlevel.files import read_json
from laplearn_study.fit.store import StoredBatch
from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import recovered, style
from laplearn_study.runtime.job import Job, run
from laplearn_study.simulate.truth import Truth


def main(job: Job) -> None:
    labels = Labels.of(job.params.labels)
    truths = {
        name: Truth.load(file).seen
        for name, file in zip(labels.networks, job.input.networks, strict=True)
    }
    estimates = {}
    choices = [read_json(file) for file in job.input.choices]
    for chosen, file, threshold in zip(choices, job.input.fits, job.params.thresholds, strict=True):
        at_best = (fit for fit in StoredBatch(file).fits() if fit.row["lambda"] == chosen["lambda"])
        estimate = next((fit.estimate for fit in at_best), None)
        estimates[chosen["network"], chosen["method"]] = recovered.Estimate(estimate, threshold)
    taus = [float(chosen["tau"]) for chosen in choices]
    style.save(recovered.draw(truths, estimates, labels, taus), job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
