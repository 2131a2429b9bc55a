"""Draw the samples of a range of seeds, once for all methods."""

from laplearn_study.runtime.job import Job, run
from laplearn_study.simulate import samples
from laplearn_study.simulate.samplers import make_sampler
from laplearn_study.simulate.truth import Truth


def main(job: Job) -> None:
    truth = Truth.load(job.input.network)
    tau = float(job.wildcards.tau)
    sampling = job.params.sampling
    sampler = make_sampler(sampling, {**job.params.spec, "path": job.input.get("source")}, truth)
    draws = (samples.draw(truth, tau, seed, sampling, sampler) for seed in job.params.seeds)
    samples.save(job.output[0], draws)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
