rule fit_lambda_grid:
    """Fit a tuning draw at every λ."""
    input:
        network=study.network,
        samples=fitting.stored_draws,
    output:
        study.tuning,
    log:
        f"{LOGS}/fit_lambda_grid/{{network}}/{{method}}/tau{{tau}}_seed{{seed}}.log",
    benchmark:
        f"{BENCHMARKS}/fit_lambda_grid/{{network}}/{{method}}/tau{{tau}}_seed{{seed}}.tsv"
    priority: fitting.priority
    conda:
        ENVIRONMENT
    resources:
        mem_mb=fitting.memory,
        runtime=fitting.runtime,
    params:
        settings=fitting.settings,
        sampling=fitting.sampling,
        lambdas=fitting.grid,
        saved=f"{SAVED}/fit_lambda_grid/{{network}}/{{method}}",
        code=lambda w: fitting.code("fit_lambda_grid", w.method),
    script:
        "../../scripts/fit_lambda_grid.py"


rule choose_lambda:
    """Pick the λ with the best F-score."""
    input:
        lambda w: study.tuning_files(w.network, w.method, w.tau),
    output:
        study.choice,
    log:
        f"{LOGS}/choose_lambda/{{network}}/{{method}}/tau{{tau}}.log",
    priority: TOP_PRIORITY
    localrule: True
    conda:
        ENVIRONMENT
    params:
        threshold=lambda w: study.threshold(w.network, w.method),
        code=code("choose_lambda"),
    script:
        "../../scripts/choose_lambda.py"


rule sweep_tau:
    """Fit batches of seeds, as many as make a job worth its start."""
    input:
        network=study.network,
        samples=fitting.stored_draws,
        choices=fitting.choices,
    output:
        directory(study.sweep),
    log:
        f"{LOGS}/sweep_tau/{{network}}/{{method}}/part{{part}}.log",
    benchmark:
        f"{BENCHMARKS}/sweep_tau/{{network}}/{{method}}/part{{part}}.tsv"
    priority: fitting.priority
    conda:
        ENVIRONMENT
    resources:
        mem_mb=fitting.memory,
        runtime=fitting.runtime,
    params:
        settings=fitting.settings,
        sampling=fitting.sampling,
        sweep=lambda w: study.sweep_of(w.network, w.method),
        lambda_rule=fitting.lambda_rule,
        choice_taus=fitting.choice_taus,
        at_once=fitting.scoring_at_once,
        saved=f"{SAVED}/sweep_tau/{{network}}/{{method}}",
        code=lambda w: fitting.code("sweep_tau", w.method),
    script:
        "../../scripts/sweep_tau.py"


rule score_fits:
    """Score the kept estimates, so that a new metric or threshold fits nothing again."""
    input:
        fitting.to_score,
    output:
        study.scores,
    log:
        f"{LOGS}/score_fits/{{network}}/part{{part}}.log",
    benchmark:
        f"{BENCHMARKS}/score_fits/{{network}}/part{{part}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=fitting.scoring_memory,
        runtime=lambda w, attempt: 20 * 3 ** (attempt - 1),
    params:
        scoring=fitting.scoring,
        code=code("score_fits"),
    script:
        "../../scripts/score_fits.py"


rule fit_one:
    """Make one fit and keep its matrix."""
    input:
        network=study.network,
        samples=fitting.stored_draws,
        choices=fitting.choices,
    output:
        row=f"{study.single}/fit.csv",
        laplacian=f"{study.single}/laplacian.csv",
    log:
        f"{LOGS}/fit_one/{{network}}/{{method}}/tau{{tau}}_lam{{lam}}_seed{{seed}}.log",
    benchmark:
        f"{BENCHMARKS}/fit_one/{{network}}/{{method}}/tau{{tau}}_lam{{lam}}_seed{{seed}}.tsv"
    priority: fitting.priority
    conda:
        ENVIRONMENT
    resources:
        mem_mb=fitting.memory,
        runtime=fitting.runtime,
    params:
        settings=fitting.settings,
        sampling=fitting.sampling,
        lambda_rule=fitting.lambda_rule,
        scoring=fitting.scoring,
        layout=lambda w: shown.layout([w.network], [w.method]),
        code=lambda w: fitting.code("fit_one", w.method),
    script:
        "../../scripts/fit_one.py"


rule trace_convergence:
    """Follow each method toward the true optimum."""
    input:
        network=study.network,
        samples=fitting.stored_draws,
        choices=fitting.shared_choices,
    output:
        directory(study.trace),
    log:
        f"{LOGS}/trace_convergence/{{network}}.log",
    benchmark:
        f"{BENCHMARKS}/trace_convergence/{{network}}.tsv"
    priority: fitting.priority
    conda:
        ENVIRONMENT
    resources:
        mem_mb=fitting.memory,
        runtime=fitting.runtime,
    params:
        methods=fitting.traced,
        sampling=fitting.sampling,
        draw=fitting.tuning_draw,
        saved=f"{SAVED}/trace_convergence/{{network}}",
    script:
        "../../scripts/trace_convergence.py"
