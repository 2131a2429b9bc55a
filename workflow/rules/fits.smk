rule fit:
    """Fit one method to a batch of seeds. `lam` says at which λ:

    grid     all of the grid, on a tuning draw
    ties     those that tie for the best there, on further draws
    best     the chosen one, on the draws over τ
    trace    the one that the network's methods share, followed to the optimum
    single   the chosen one, for `export_fit`; that may also give a number
    """
    input:
        network="results/<study>/work/networks/{network}.json",
        samples=collect(
            "results/<study>/work/samples/{{network}}/tau{{tau}}/seeds{batch}.npz",
            batch=jobs.sample_batches,
        ),
        # Each of the following is empty unless this `lam` or the method's settings need it.
        choices=collect(
            "results/<study>/work/choices/{{network}}/{chooser}/tau{tuned_at}.json",
            chooser=jobs.choosers,
            tuned_at=jobs.choice_tau,
        ),
        grids=collect(
            "results/<study>/work/fits/{{network}}/{{method}}/tau{{tau}}/lamgrid/seeds{batch}.npz",
            batch=jobs.tied_batches,
        ),
        unit=collect(
            "results/<study>/work/samples/{{network}}/tau{tuned_at}/seeds{batch}.npz",
            tuned_at=jobs.choice_tau,
            batch=jobs.unit_batches,
        ),
        options=jobs.option_files,
    output:
        "results/<study>/work/fits/{network}/{method}/tau{tau}/lam{lam}/seeds{seeds}.npz",
    log:
        "results/<study>/logs/fit/{network}/{method}/tau{tau}/lam{lam}/seeds{seeds}.log",
    benchmark:
        "results/<study>/benchmarks/fit/{network}/{method}/tau{tau}/lam{lam}/seeds{seeds}.tsv"
    priority: 1  # before more samples are drawn
    conda:
        ENVIRONMENT
    resources:
        mem_mb=jobs.memory,
        runtime=jobs.runtime,
    params:
        settings=jobs.settings,
        search=jobs.search,
        timeout=lambda w: study.setting("timeout", w.network, w.method),
        scoring=jobs.scoring_at_once,
        files=lambda w: stamp(*jobs.option_files(w)),
        own=jobs.own_code,
        code=jobs.code,
    script:
        "../../scripts/fit.py"


rule choose_lambda:
    """Pick the best λ on the tuning draws, and the threshold if that is tuned."""
    input:
        network="results/<study>/work/networks/{network}.json",
        grids=collect(
            "results/<study>/work/fits/{{network}}/{{method}}/tau{{tau}}/lamgrid/seeds{batch}.npz",
            batch=study.tuning_batches,
        ),
        ties=collect(
            "results/<study>/work/fits/{{network}}/{{method}}/tau{{tau}}/lamties/seeds{batch}.npz",
            batch=lambda w: study.tie_batches(w.network, w.method),
        ),
    output:
        "results/<study>/work/choices/{network}/{method}/tau{tau}.json",
    log:
        "results/<study>/logs/choose_lambda/{network}/{method}/tau{tau}.log",
    priority: 2
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_percent=LOCAL_PERCENT,
    params:
        threshold=lambda w: study.threshold(w.network, w.method),
        takes_smallest=lambda w: study.takes_smallest(w.network, w.method),
        code=code_digest("fit"),
    script:
        "../../scripts/choose_lambda.py"
