rule learn_dataset:
    """Learn the network behind a user's table."""
    input:
        lambda w: study.dataset_inputs(w.dataset),
    output:
        **dataset_outputs(),
    log:
        f"{LOGS}/learn_dataset/{{dataset}}.log",
    benchmark:
        f"{BENCHMARKS}/learn_dataset/{{dataset}}.tsv"
    wildcard_constraints:
        dataset=one_of(datasets_of("fit")),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: 4000 * 3 ** (attempt - 1),
        runtime=lambda w, attempt: 60 * 3 ** (attempt - 1),
    params:
        options=lambda w: config["datasets"][w.dataset],
        paths=lambda w: study.datasets[w.dataset],
        files=lambda w: stamp(study.dataset_inputs(w.dataset)),
        code=code("learn_dataset"),
    script:
        "../../scripts/learn_dataset.py"


use rule learn_dataset as learn_feeder with:
    output:
        **dataset_outputs("meters.csv", "suspects.csv", "cables.csv"),
    wildcard_constraints:
        dataset=one_of(datasets_of("feeder")),
    threads: feeder_threads


use rule learn_dataset as learn_feeder_model with:
    output:
        **dataset_outputs("meters.csv", "suspects.csv", "cables.csv", "model.dss", "hosting.csv"),
    wildcard_constraints:
        dataset=one_of(datasets_of("model")),
    threads: feeder_threads
