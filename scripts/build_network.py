"""Build a network's true Laplacian and its injection precision."""

import numpy as np

from laplearn_study.runtime.job import Job, run
from laplearn_study.runtime.loading import sha256
from laplearn_study.simulate.build import build, source_file
from laplearn_study.simulate.precision import injection_precision
from laplearn_study.simulate.truth import Truth


def main(job: Job) -> None:
    spec = dict(job.params.spec)
    files = dict(job.input.items())
    if "case" in spec:
        files["source"] = source_file(spec)
    network = build({**spec, "path": files.get("source")})
    theta = injection_precision(
        spec["injection_precision"], len(network.nodes), files.get("precision")
    )
    checksums = {role: sha256(file) for role, file in files.items()}
    size = len(network.nodes)
    count = min(round(spec.get("unmeasured", 0) * size), size - 2)
    hidden = sorted(np.random.RandomState(0).permutation(size)[:count].tolist())
    truth = Truth(
        list(network.nodes),
        network.laplacian,
        theta,
        network.positions,
        checksums,
        hidden,
    )
    truth.save(job.output[0])
    print(f"p = {len(truth.nodes)}, {len(network.edges())} edges, d = {truth.max_degree}")


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
