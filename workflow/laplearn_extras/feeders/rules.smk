# The studies of `laplearn feeder` on simulated meters: `feeders`, `layouts` and `streets`.

FEEDER_STUDY = config.get("feeders", {})
LAYOUTS = config.get("layouts", {})
STREETS = config.get("streets", {})
FIRST_STREET = STREETS.get("first_seed", 0)
FEEDER_FILES = {
    name: {
        key: found(path, f"feeders: {key}")
        for key, path in (FEEDER_STUDY | entry).items()
        if key in ("lines", "customers", "loads")
    }
    for name, entry in FEEDER_STUDY.get("networks", {}).items()
}
TRIALS = {
    "feeders": list(FEEDER_FILES),
    "layouts": LAYOUTS.get("cases"),
    "streets": STREETS.get("conditions"),
}
TRIAL_TABLES = {
    "feeders": "laplearn_extras.feeders.tables:feeders",
    "layouts": "laplearn_extras.feeders.tables:layouts",
    "streets": "laplearn_extras.feeders.street_table:streets",
}
TRIAL_STUDIES = one_of(filter(TRIALS.get, TRIALS))


rule score_feeder:
    """Score every method on one feeder, through the whole sweep."""
    input:
        unpack(lambda w: FEEDER_FILES[w.feeder]),
    output:
        "results/<study>/work/feeders/{feeder}.json",
    log:
        "results/<study>/logs/score_feeder/{feeder}.log",
    benchmark:
        "results/<study>/benchmarks/score_feeder/{feeder}.tsv"
    wildcard_constraints:
        feeder=one_of(FEEDER_FILES),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: 2000 * attempt,
        runtime=lambda w, attempt: 60 * attempt,
    params:
        spec=lambda w: FEEDER_STUDY["networks"][w.feeder],
        sweep=FEEDER_STUDY.get("sweep", {}),
        seeds=FEEDER_STUDY.get("seeds", 1),
        files=lambda w: stamp(*FEEDER_FILES[w.feeder].values()),
        code=code_digest("runtime", "feeders"),
    script:
        "scripts/score_feeder.py"


rule score_layout:
    """Score every method's phases and transformers on one layout."""
    output:
        "results/<study>/work/layouts/{layout}.json",
    log:
        "results/<study>/logs/score_layout/{layout}.log",
    benchmark:
        "results/<study>/benchmarks/score_layout/{layout}.tsv"
    wildcard_constraints:
        layout=one_of(LAYOUTS.get("cases", [])),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: 2000 * attempt,
        runtime=lambda w, attempt: 60 * attempt,
    params:
        seeds=LAYOUTS.get("seeds", 1),
        days=LAYOUTS.get("days", 21),
        code=code_digest("runtime", "feeders"),
    script:
        "scripts/score_layout.py"


rule score_street:
    """Score the groups, the cables and the ohms of streets under one condition."""
    output:
        "results/<study>/work/streets/{condition}.json",
    log:
        "results/<study>/logs/score_street/{condition}.log",
    benchmark:
        "results/<study>/benchmarks/score_street/{condition}.tsv"
    wildcard_constraints:
        condition=one_of(STREETS.get("conditions", [])),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: 2000 * attempt,
        runtime=lambda w, attempt: 60 * attempt,
    params:
        seeds=list(range(FIRST_STREET, FIRST_STREET + STREETS.get("seeds", 1))),
        code=code_digest("runtime", "feeders"),
    script:
        "scripts/score_street.py"


rule gather_trials:
    """One row for each draw and method of a study."""
    input:
        collect("results/<study>/work/{{table}}/{name}.json", name=lambda w: TRIALS[w.table]),
    output:
        "results/<study>/trials/{table}.csv",
    log:
        "results/<study>/logs/gather_trials/{table}.log",
    wildcard_constraints:
        table=TRIAL_STUDIES,
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_percent=LOCAL_PERCENT,
    params:
        code=code_digest("report"),
    script:
        "../gather_trials.py"


use rule tabulate as tabulate_trials with:
    input:
        trials="results/<study>/trials/{table}.csv",
    wildcard_constraints:
        table=TRIAL_STUDIES,
    params:
        exhibit=lambda w: {"maker": TRIAL_TABLES[w.table]},
        code=code_digest("report", "feeders"),


use rule plot as plot_trials with:
    input:
        trials=branch(
            evaluate("{figure} == 'feeders'"),
            then="results/<study>/trials/feeders.csv",
            otherwise="results/<study>/trials/layouts.csv",
        ),
    wildcard_constraints:
        figure="feeders|calibration",
    params:
        exhibit=lambda w: {"maker": f"laplearn_extras.feeders.{w.figure}_figure:draw"},
        code=code_digest("report", "feeders"),
