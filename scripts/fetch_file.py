"""Copy a network's pinned file into the study, downloading it if need be."""

import shutil

from laplearn._io.atomic import replacing
from laplearn._study import download
from laplearn._study.job import Job, run
from laplearn._study.scenarios import split_setting


def main(job: Job) -> None:
    network, _ = split_setting(job.wildcards.network)
    entry, digest = job.config["networks"][network], job.params.sha256
    if job.input:
        file = job.input[0]
        download.verify(file, digest, file, "Restore the file, or update sha256 in the config")
    else:
        file = download.obtain(entry["path"], entry["url"], digest, job.config.get("data_dir"))
    with replacing(job.output[0]) as scratch:
        shutil.copyfile(file, scratch)


run(main)
