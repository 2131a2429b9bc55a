"""Follow each method's way toward the true optimum."""

from laplearn.lowlevel.files import read_json
from laplearn_study.fit.batches import Batches
from laplearn_study.fit.isolation import isolated
from laplearn_study.fit.tracing import trace
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    batches = Batches(job)
    tau, seed = job.params.draw
    draw = batches.one_draw(tau, seed)
    choices = (read_json(file)["lambda"] for file in job.input.choices)
    shared = next((choice for choice in choices if choice is not None), None)
    for method in job.params.methods:
        lam = shared if method["is_tuned"] else None
        name = f"{method['name']}@tau{tau}_seeds{seed}-{seed}"
        with isolated(batches.fitter(method["name"], method["settings"]), "trace", trace) as fit:
            batches.add(name, [method, lam], [(draw, lam)], fit)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
