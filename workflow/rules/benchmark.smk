rule time_case:
    """Time one case. It claims every core, so that nothing runs beside it."""
    input:
        unpack(case_inputs),
    output:
        f"{study.work}/timings/{{case}}.json",
    log:
        f"{LOGS}/time_case/{{case}}.log",
    wildcard_constraints:
        case=one_of(config.get("benchmark", {})),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1_000_000  # Snakemake lowers this to the cores that it has
    params:
        case=lambda w: config["benchmark"][w.case],
        data_dir=config.get("data_dir"),
        code=code("time_case"),
    script:
        "../../scripts/time_case.py"


rule tabulate_timings:
    """Times, ratios, memory and accuracy."""
    input:
        TIMINGS,
    output:
        **table_files("timings"),
    log:
        f"{LOGS}/tabulate_timings.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=code("tabulate_timings"),
    script:
        "../../scripts/tabulate_timings.py"


rule plot_timings:
    """Time and memory against p, and accuracy against time."""
    input:
        TIMINGS,
    output:
        **figure_files("timings_{plot}"),
    log:
        f"{LOGS}/plot_timings/{{plot}}.log",
    wildcard_constraints:
        plot="scaling|accuracy",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=code("plot_timings"),
    script:
        "../../scripts/plot_timings.py"
