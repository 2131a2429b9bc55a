rule score_feeder:
    """Score every method on one feeder, through the whole sweep."""
    input:
        unpack(lambda w: field.feeder_inputs(w.feeder)),
    output:
        field.feeder_trials,
    log:
        f"{LOGS}/score_feeder/{{feeder}}.log",
    benchmark:
        f"{BENCHMARKS}/score_feeder/{{feeder}}.tsv"
    wildcard_constraints:
        feeder=one_of(field.feeders),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: 2000 * attempt,
        runtime=lambda w, attempt: 60 * attempt,
    params:
        spec=lambda w: field.feeders[w.feeder],
        sweep=config.get("feeders", {}).get("sweep", {}),
        seeds=config.get("feeders", {}).get("seeds", 1),
        files=lambda w: stamp(field.feeder_inputs(w.feeder).values()),
        code=code("score_feeder"),
    script:
        "../../scripts/score_feeder.py"


rule try_changes:
    """Look for the changes in some simulated tables."""
    output:
        field.change_trials,
    log:
        f"{LOGS}/try_changes/{{scenario}}/seeds{{seeds}}.log",
    benchmark:
        f"{BENCHMARKS}/try_changes/{{scenario}}/seeds{{seeds}}.tsv"
    wildcard_constraints:
        scenario=one_of(field.changes),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: 2000 * attempt,
        runtime=lambda w, attempt: 60 * attempt,
    params:
        label=lambda w: field.changes[w.scenario].get("label", w.scenario),
        scenario=lambda w: {k: v for k, v in field.changes[w.scenario].items() if k != "runs"},
        code=code("try_changes"),
    script:
        "../../scripts/try_changes.py"


rule tabulate_trials:
    """The study of feeders, layouts, streets or changes."""
    input:
        lambda w: field.trial_files(w.table),
    output:
        **table_files("{table}", "trials"),
        trials=f"{RESULTS}/trials/{{table}}.csv",
    log:
        f"{LOGS}/tabulate_trials/{{table}}.log",
    wildcard_constraints:
        table="feeders|changes|layouts|streets",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=code("tabulate_trials"),
    script:
        "../../scripts/tabulate_trials.py"


rule plot_feeders:
    """Phases and junctions against each property of the data."""
    input:
        f"{RESULTS}/trials/feeders.csv",
    output:
        **figure_files("feeders"),
    log:
        f"{LOGS}/plot_feeders.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=code("plot_feeders"),
    script:
        "../../scripts/plot_feeders.py"


rule score_layout:
    """Score every method's phases and transformers on one layout."""
    output:
        field.layout_trials,
    log:
        f"{LOGS}/score_layout/{{layout}}.log",
    benchmark:
        f"{BENCHMARKS}/score_layout/{{layout}}.tsv"
    wildcard_constraints:
        layout=one_of(field.layouts.get("cases", [])),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: 2000 * attempt,
        runtime=lambda w, attempt: 60 * attempt,
    params:
        seeds=field.layouts.get("seeds", 1),
        days=field.layouts.get("days", 21),
        code=code("score_layout"),
    script:
        "../../scripts/score_layout.py"


rule score_street:
    """Score the groups, the cables and the ohms of streets under one condition."""
    output:
        field.street_trials,
    log:
        f"{LOGS}/score_street/{{condition}}.log",
    benchmark:
        f"{BENCHMARKS}/score_street/{{condition}}.tsv"
    wildcard_constraints:
        condition=one_of(field.streets.get("conditions", [])),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: 2000 * attempt,
        runtime=lambda w, attempt: 60 * attempt,
    params:
        seeds=field.street_seeds,
        code=code("score_street"),
    script:
        "../../scripts/score_street.py"


rule plot_calibration:
    """How often the stated confidence and certainty come true."""
    input:
        f"{RESULTS}/trials/layouts.csv",
    output:
        **figure_files("calibration"),
    log:
        f"{LOGS}/plot_calibration.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=code("plot_calibration"),
    script:
        "../../scripts/plot_calibration.py"
