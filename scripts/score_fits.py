"""Score the kept estimates of one method on one network."""

from laplearn.lowlevel.files import read_json, write_json
from laplearn_study.fit.store import read_about, read_fits
from laplearn_study.runtime.job import Job, run
from laplearn_study.score.scorer import Scorer
from laplearn_study.simulate.truth import Truth


def main(job: Job) -> None:
    truth = Truth.load(job.input.network).seen.entries
    scorer = Scorer(truth, [read_json(file) for file in job.input.choices], **job.params.scoring)
    rows, machines = [], []
    for file in job.input.fits:
        rows += [{**scorer.scored(*fit), "source": file} for fit in read_fits([file])]
        if (machine := read_about(file)["machine"]) not in machines:
            machines.append(machine)
    write_json(job.output[0], {"rows": rows, "machines": machines})


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
