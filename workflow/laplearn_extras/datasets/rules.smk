# `laplearn fit` and `laplearn feeder` on the tables under `datasets`.

from laplearn_study.plan.scalars import DATASET_FILES as PATH_KEYS

DATASETS = config["datasets"]
FEEDERS = [name for name, entry in DATASETS.items() if entry.get("command") == "feeder"]
FIT_RESULTS = ["report.html", "edges.csv", "network.graphml", "summary.json"]
FEEDER_RESULTS = [*FIT_RESULTS, "meters.csv", "suspects.csv", "cables.csv"]
if any("power" in entry for entry in DATASETS.values()):
    FEEDER_RESULTS += ["model.dss", "hosting.csv"]

# By dataset: the files and folders that each option names, and all the files in those.
PATHS, FILES = {}, {}
for name, entry in DATASETS.items():
    PATHS[name] = {
        key: [found(path, f"datasets.{name}.{key}", folder=True) for path in flatten([entry[key]])]
        for key in PATH_KEYS
        if key in entry
    }
    FILES[name] = [
        file
        for path in flatten(list(PATHS[name].values()))
        for file in files_below(Path(path), study.results)
    ]
    DATASET_FILES += FILES[name]
    RESULTS += [
        f"{study.results}/datasets/{name}/{file}"
        for file in (FEEDER_RESULTS if name in FEEDERS else FIT_RESULTS)
    ]


rule learn_dataset:
    """Learn the network behind a user's table."""
    input:
        lambda w: FILES[w.dataset],
    output:
        in_report(
            "results/<study>/datasets/{dataset}/report.html", "dataset", "Datasets", "{dataset}"
        ),
        collect("results/<study>/datasets/{{dataset}}/{file}", file=FIT_RESULTS[1:]),
    log:
        "results/<study>/logs/learn_dataset/{dataset}.log",
    benchmark:
        "results/<study>/benchmarks/learn_dataset/{dataset}.tsv"
    wildcard_constraints:
        dataset=one_of(name for name in DATASETS if name not in FEEDERS),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: 4000 * 3 ** (attempt - 1),
        runtime=lambda w, attempt: 60 * 3 ** (attempt - 1),
    params:
        options=lambda w: DATASETS[w.dataset],
        paths=lambda w: PATHS[w.dataset],
        files=lambda w: stamp(*FILES[w.dataset]),
        code=code_digest("runtime"),
    script:
        "scripts/learn_dataset.py"


use rule learn_dataset as learn_feeder with:
    output:
        in_report(
            "results/<study>/datasets/{dataset}/report.html", "dataset", "Datasets", "{dataset}"
        ),
        collect("results/<study>/datasets/{{dataset}}/{file}", file=FEEDER_RESULTS[1:]),
    wildcard_constraints:
        dataset=one_of(FEEDERS),
    # Snakemake lowers this to the cores of a local run, but not to those of a cluster's nodes,
    # where a job that asks for too many waits for ever.
    threads: lambda _: 8 if workflow.local_exec and not workflow.remote_exec else 1
