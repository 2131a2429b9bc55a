"""Learn the feeders of one batch of transformers."""

from pathlib import Path

from laplearn.lowlevel.files import read_json, replacing
from laplearn.lowlevel.utility import analyse_batch
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    manifest = Path(job.input[0])
    pieces = sorted(manifest.parents[1].glob(f"pieces/*/{job.wildcards.batch}/*/*.parquet"))
    outcome = analyse_batch(pieces, read_json(manifest), Path(job.output.reports))
    for name, table in outcome._asdict().items():
        with replacing(job.output[name]) as scratch:
            table.to_parquet(scratch, index=False)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
