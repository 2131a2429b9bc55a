# The studies of `laplearn feeder` on simulated meters: `feeders`, `layouts` and `streets`.

FEEDER_STUDY = config.get("feeders", {})
LAYOUTS = config.get("layouts", {})
STREETS = config.get("streets", {})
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


def trial_files(wildcards):
    return FEEDER_FILES[wildcards.case] if wildcards.table == "feeders" else {}


def trial_settings(wildcards):
    """The study's keys, without its other cases, so that a new case reruns none of them."""
    study = dict(config[wildcards.table])
    if wildcards.table == "feeders":
        study["network"] = study["networks"][wildcards.case]
    return {key: study[key] for key in study if key not in ("networks", "cases", "conditions")}


rule score_trials:
    """Score every method on all draws of one feeder, one layout or one condition of a street."""
    input:
        unpack(trial_files),
    output:
        "results/<study>/work/{table}/{case}.json",
    log:
        "results/<study>/logs/score_trials/{table}/{case}.log",
    benchmark:
        "results/<study>/benchmarks/score_trials/{table}/{case}.tsv"
    wildcard_constraints:
        table=TRIAL_STUDIES,
        case=one_of(case for cases in TRIALS.values() for case in cases or ()),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: 2000 * attempt,
        runtime=lambda w, attempt: 60 * attempt,
    params:
        study=trial_settings,
        files=lambda w: stamp(*trial_files(w).values()),
        code=code_digest("runtime", "feeders"),
    script:
        "scripts/score_trials.py"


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


# A rule that is used again does not inherit `localrule`.
localrules:
    tabulate_trials,
    plot_trials,
