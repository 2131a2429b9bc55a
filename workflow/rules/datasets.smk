rule learn_dataset:
    """Learn the network behind a user's table."""
    input:
        lambda w: study.dataset_inputs(w.dataset),
    output:
        edges=f"{RESULTS}/datasets/{{dataset}}/edges.csv",
        graph=f"{RESULTS}/datasets/{{dataset}}/network.graphml",
        summary=f"{RESULTS}/datasets/{{dataset}}/summary.json",
        page=in_report(
            f"{RESULTS}/datasets/{{dataset}}/report.html", "dataset", "Datasets", "{dataset}"
        ),
    log:
        f"{LOGS}/learn_dataset/{{dataset}}.log",
    benchmark:
        f"{BENCHMARKS}/learn_dataset/{{dataset}}.tsv"
    wildcard_constraints:
        dataset=one_of(datasets_for("fit")),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: 4000 * 3 ** (attempt - 1),
        runtime=lambda w, attempt: 60 * 3 ** (attempt - 1),
    params:
        options=lambda w: config["datasets"][w.dataset],
        paths=lambda w: study.datasets[w.dataset],
        code=code("learn_dataset"),
    script:
        "../../scripts/learn_dataset.py"


use rule learn_dataset as learn_feeder with:
    output:
        meters=f"{RESULTS}/datasets/{{dataset}}/meters.csv",
        suspects=f"{RESULTS}/datasets/{{dataset}}/suspects.csv",
        edges=f"{RESULTS}/datasets/{{dataset}}/edges.csv",
        graph=f"{RESULTS}/datasets/{{dataset}}/network.graphml",
        summary=f"{RESULTS}/datasets/{{dataset}}/summary.json",
        page=in_report(
            f"{RESULTS}/datasets/{{dataset}}/report.html", "dataset", "Datasets", "{dataset}"
        ),
    wildcard_constraints:
        dataset=one_of(datasets_for("feeder")),
    threads: feeder_threads
