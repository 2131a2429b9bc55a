rule aggregate_fits:
    """Gather all fits, whatever their status."""
    input:
        scores=SCORES,
        choices=study.choice_files(),
    output:
        fits=f"{RESULTS}/fits.csv",
        summary=in_report(f"{RESULTS}/summary.csv", "summary", "Data", "summary"),
        retry=f"{RESULTS}/retry.txt",
        trouble=f"{study.work}/trouble.txt",
    log:
        f"{LOGS}/aggregate_fits.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        layout=lambda w: shown.layout(),
        traces=lambda w: dict(zip(study.traced_networks, TRACES)),
        code=code("aggregate_fits"),
    script:
        "../../scripts/aggregate_fits.py"


rule record_provenance:
    """Record the config, code, inputs and machines, whenever any result is made anew."""
    input:
        networks=expand(study.network, network=study.networks),
        results=OUTPUTS,
        batches=SCORES + TIMINGS,
        datasets=[file for name in study.datasets for file in study.dataset_inputs(name)],
    output:
        in_report(f"{RESULTS}/provenance.json", "provenance", "Data", "provenance"),
    log:
        f"{LOGS}/record_provenance.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        networks=list(study.networks),
        config={key: value for key, value in config.items() if key != "data_dir"},
        code=lambda w: source_digests(study),
    script:
        "../../scripts/record_provenance.py"


rule tabulate_best:
    """Table I, and its companion with every method."""
    input:
        summary=f"{RESULTS}/summary.csv",
        choices=BEST,
    output:
        **table_files("{table}", "table1"),
    log:
        f"{LOGS}/tabulate_best/{{table}}.log",
    wildcard_constraints:
        table="table1|table1_all_methods",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        labels=lambda w: shown.labels(
            study.tuned_networks, study.published_methods if w.table == "table1" else study.tuned
        ),
        code=code("tabulate_best"),
    script:
        "../../scripts/tabulate_best.py"


rule tabulate_reproduction:
    """The paper's printed values beside ours."""
    input:
        summary=f"{RESULTS}/summary.csv",
        choices=BEST,
    output:
        **table_files("reproduction"),
    log:
        f"{LOGS}/tabulate_reproduction.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        labels=shown.labels(study.tuned_networks, study.tuned),
        printed=study.printed,
        code=code("tabulate_reproduction"),
    script:
        "../../scripts/tabulate_reproduction.py"


rule tabulate_optimality:
    """Each method's distance from the true optimum."""
    input:
        TRACES,
    output:
        **table_files("optimality"),
    log:
        f"{LOGS}/tabulate_optimality.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        labels=shown.labels(study.tuned_networks),
        terms=lambda w: shown.layout()["terms"],
        code=code("tabulate_optimality"),
    script:
        "../../scripts/tabulate_optimality.py"


rule tabulate_paired:
    """The differences between methods on the same draws."""
    input:
        f"{RESULTS}/fits.csv",
    output:
        **table_files("paired"),
    log:
        f"{LOGS}/tabulate_paired.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        labels=shown.labels(),
        metrics=shown.paired_metrics(),
        baseline=config.get("baseline"),
        code=code("tabulate_paired"),
    script:
        "../../scripts/tabulate_paired.py"
