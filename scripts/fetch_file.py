"""Copy a network's pinned file into the study, downloading it if need be."""

import shutil

from laplearn.lowlevel.files import replacing
from laplearn_study.runtime.job import Job, run
from laplearn_study.simulate import download


def main(job: Job) -> None:
    entry = job.params.entry
    digest = entry["sha256"]
    if job.input:
        file = job.input[0]
        download.verify(file, digest, file, "Restore the file, or update sha256 in the config")
    else:
        file = download.obtain(entry["path"], entry["url"], digest, job.config.get("data_dir"))
    with replacing(job.output[0]) as scratch:
        shutil.copyfile(file, scratch)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
