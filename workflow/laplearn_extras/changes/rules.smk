# The study of `laplearn changes`, on simulated tables.

from laplearn_study.runtime.names import batch_names

CHANGES = config["changes"]


rule try_changes:
    """Look for the changes in some simulated tables."""
    output:
        "results/<study>/work/changes/{scenario}/seeds{seeds}.json",
    log:
        "results/<study>/logs/try_changes/{scenario}/seeds{seeds}.log",
    benchmark:
        "results/<study>/benchmarks/try_changes/{scenario}/seeds{seeds}.tsv"
    wildcard_constraints:
        scenario=one_of(CHANGES),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: 2000 * attempt,
        runtime=lambda w, attempt: 60 * attempt,
    params:
        label=lambda w: CHANGES[w.scenario].get("label", w.scenario),
        scenario=lambda w: {k: v for k, v in CHANGES[w.scenario].items() if k != "runs"},
        code=code_digest("simulate", "changes", "feeders"),
    script:
        "scripts/try_changes.py"


rule gather_changes:
    """One row for each simulated table."""
    input:
        [
            f"results/<study>/work/changes/{name}/seeds{seeds}.json"
            for name, entry in CHANGES.items()
            for seeds in batch_names(range(entry["runs"]), 25)
        ],
    output:
        "results/<study>/trials/changes.csv",
    log:
        "results/<study>/logs/gather_changes.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_percent=LOCAL_PERCENT,
    params:
        code=code_digest("report"),
    script:
        "../gather_trials.py"


use rule tabulate as tabulate_changes with:
    input:
        trials="results/<study>/trials/changes.csv",
    wildcard_constraints:
        table="changes",
    params:
        exhibit={"maker": "laplearn_extras.changes.table:changes"},
        code=code_digest("report", "changes"),


# A rule that is used again does not inherit `localrule`.
localrules:
    tabulate_changes,
