"""Score the kept estimates of some fitting jobs on one network."""

from laplearn.lowlevel.files import write_json
from laplearn_study.fit.scores import Scorer
from laplearn_study.fit.store import batches_at
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    scorer = Scorer(**job.params.scoring)
    rows = []
    machines = []
    for source in job.input:
        for batch in batches_at(source):
            rows += [{**row, "source": source} for row in scorer.rows_of(batch)]
            if batch.about["machine"] not in machines:
                machines.append(batch.about["machine"])
    write_json(job.output[0], {"rows": rows, "machines": machines})


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
