"""Draw the samples of a batch of seeds, once for all methods."""

from laplearn_study.runtime.job import Job, run
from laplearn_study.runtime.names import seed_range
from laplearn_study.simulate import samples
from laplearn_study.simulate.samplers import make_drawer
from laplearn_study.simulate.truth import Truth


def main(job: Job) -> None:
    spec = {**job.params.spec, "path": job.input.get("source")}
    draw = make_drawer(job.params.sampling, spec, Truth.load(job.input.network))
    tau = float(job.wildcards.tau)
    samples.save(job.output[0], (draw(tau, seed) for seed in seed_range(job.wildcards.seeds)))


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
