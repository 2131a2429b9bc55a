rule tabulate_recovery:
    """Every method on every network and scenario."""
    input:
        f"{RESULTS}/summary.csv",
    output:
        **table_files("{table}", "recovery"),
    log:
        f"{LOGS}/tabulate_recovery/{{table}}.log",
    wildcard_constraints:
        table="recovery|trust",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        labels=shown.labels(),
        code=code("tabulate_recovery"),
    script:
        "../../scripts/tabulate_recovery.py"


rule plot_recovery:
    """The F-score, and the chance of exact recovery, against N."""
    input:
        f"{RESULTS}/summary.csv",
    output:
        **figure_files("recovery_{metric}"),
    log:
        f"{LOGS}/plot_recovery/{{metric}}.log",
    wildcard_constraints:
        metric="f_score|exact",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        labels=shown.labels(shown.networks_with_curves()),
        code=code("plot_recovery"),
    script:
        "../../scripts/plot_recovery.py"


rule plot_disturbances:
    """The F-score against each kind of disturbance."""
    input:
        f"{RESULTS}/summary.csv",
    output:
        **figure_files("disturbances"),
    log:
        f"{LOGS}/plot_disturbances.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        labels=shown.labels(),
        series=SERIES,
        code=code("plot_disturbances"),
    script:
        "../../scripts/plot_disturbances.py"
