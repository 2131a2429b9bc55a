rule score_fits:
    """Score a method's kept estimates, so that a new metric fits nothing again."""
    input:
        network="results/<study>/work/networks/{network}.json",
        fits=lambda w: [
            fit_file(w.network, w.method, *batch)
            for batch in study.fit_batches(w.network, w.method)
        ],
        choices=collect(
            "results/<study>/work/choices/{{network}}/{{method}}/tau{tau}.json",
            tau=lambda w: study.tuned_taus(w.network, w.method),
        ),
        options=study.metric_files,
    output:
        "results/<study>/work/scores/{network}/{method}.json",
    log:
        "results/<study>/logs/score_fits/{network}/{method}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=jobs.scoring_memory,
        runtime=lambda w, attempt: 20 * 3 ** (attempt - 1),
    params:
        scoring=jobs.scoring,
        files=stamp(*study.metric_files),
        own=lambda w: own_code(study.work, *study.metric_functions),
        code=code_digest("score"),
    script:
        "../../scripts/score_fits.py"


rule aggregate_fits:
    """Gather all fits, whatever their status."""
    input:
        score_files(),
    output:
        fits="results/<study>/fits.csv",
        summary=in_report("results/<study>/summary.csv", "summary", "Data", "summary"),
        retry="results/<study>/retry.txt",
        trouble="results/<study>/work/trouble.txt",
    log:
        "results/<study>/logs/aggregate_fits.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_percent=LOCAL_PERCENT,
    params:
        layout=lambda w: shown.layout(),
        traces=lambda w: [[*pair, file] for pair, file in trace_files().items()],
        aloud=IMPORTED,  # a module's `onsuccess` does not run
        code=code_digest("report"),
    script:
        "../../scripts/aggregate_fits.py"


rule export_fit:
    """Write one fit's row and matrix, for any τ, λ and seed that is asked for as a target."""
    input:
        network="results/<study>/work/networks/{network}.json",
        fit=lambda w: fit_file(
            w.network, w.method, w.tau, w.lam.replace("best", "single"), f"{w.seed}-{w.seed}"
        ),
        choices=collect(
            "results/<study>/work/choices/{{network}}/{{method}}/tau{tuned_at}.json",
            tuned_at=jobs.exported_choice_taus,
        ),
        options=study.metric_files,
    output:
        row="results/<study>/fit/{network}/{method}/tau{tau}_lam{lam}_seed{seed}/fit.csv",
        matrix="results/<study>/fit/{network}/{method}/tau{tau}_lam{lam}_seed{seed}/laplacian.csv",
    log:
        "results/<study>/logs/export_fit/{network}/{method}/tau{tau}_lam{lam}_seed{seed}.log",
    wildcard_constraints:
        lam=f"best|{NUMBER}",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=jobs.scoring_memory,
        runtime=lambda w, attempt: 20 * 3 ** (attempt - 1),
    params:
        scoring=jobs.scoring,
        layout=lambda w: shown.layout([w.network], [w.method]),
        files=stamp(*study.metric_files),
        own=lambda w: own_code(study.work, *study.metric_functions),
        code=code_digest("report"),
    script:
        "../../scripts/export_fit.py"
