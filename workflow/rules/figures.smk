rule plot_sparsity:
    """Figure 1."""
    output:
        **figure_files("figure1"),
    log:
        f"{LOGS}/plot_sparsity.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=code("plot_sparsity"),
    script:
        "../../scripts/plot_sparsity.py"


rule plot_curves:
    """Figures 2–4."""
    input:
        f"{RESULTS}/summary.csv",
    output:
        **figure_files("{figure}"),
    log:
        f"{LOGS}/plot_curves/{{figure}}.log",
    wildcard_constraints:
        figure=one_of(shown.curve_figures()),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        labels=lambda w: shown.labels(shown.curve_figures()[w.figure], study.published_methods),
        code=code("plot_curves"),
    script:
        "../../scripts/plot_curves.py"


rule plot_all_methods:
    """The exact methods beside the published ones."""
    input:
        f"{RESULTS}/summary.csv",
    output:
        **figure_files("all_methods"),
    log:
        f"{LOGS}/plot_all_methods.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        labels=shown.labels(study.tuned_networks, study.tuned),
        code=code("plot_all_methods"),
    script:
        "../../scripts/plot_all_methods.py"


rule plot_lambda_path:
    """The F-score against λ."""
    input:
        f"{RESULTS}/summary.csv",
    output:
        **figure_files("lambda_path"),
    log:
        f"{LOGS}/plot_lambda_path.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        labels=shown.labels(study.tuned_networks, study.tuned),
        taus={network: float(study.tuning_tau(network)) for network in study.networks},
        code=code("plot_lambda_path"),
    script:
        "../../scripts/plot_lambda_path.py"


rule plot_convergence:
    """The objective gap against time."""
    input:
        TRACES,
    output:
        **figure_files("convergence"),
    log:
        f"{LOGS}/plot_convergence.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        labels=shown.labels(study.tuned_networks),
        terms=lambda w: shown.layout()["terms"],
        code=code("plot_convergence"),
    script:
        "../../scripts/plot_convergence.py"


rule plot_recovered:
    """True networks beside recovered ones."""
    input:
        networks=expand(study.network, network=study.tuned_networks),
        choices=[study.choice_file(*pair) for pair in study.pairs(study.drawn_methods)],
        fits=[
            study.tuning_files(network, method, study.tuning_tau(network))[0]
            for network, method in study.pairs(study.drawn_methods)
        ],
    output:
        **figure_files("recovered"),
    log:
        f"{LOGS}/plot_recovered.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        labels=shown.labels(study.tuned_networks, study.drawn_methods),
        thresholds=[study.threshold(*pair) for pair in study.pairs(study.drawn_methods)],
        code=code("plot_recovered"),
    script:
        "../../scripts/plot_recovered.py"


rule plot_exact_recovery:
    """The chance of exact recovery against τ, with a curve for each size."""
    input:
        f"{RESULTS}/summary.csv",
    output:
        **figure_files("exact_recovery"),
    log:
        f"{LOGS}/plot_exact_recovery.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        labels=shown.labels(shown.networks_with_curves()),
        families=shown.families(),
        code=code("plot_exact_recovery"),
    script:
        "../../scripts/plot_exact_recovery.py"


rule plot_from_config:
    """A sweep's figure, or one under `figures`."""
    input:
        fits=f"{RESULTS}/fits.csv",
        summary=f"{RESULTS}/summary.csv",
    output:
        **figure_files("{figure}"),
    log:
        f"{LOGS}/plot_from_config/{{figure}}.log",
    wildcard_constraints:
        figure=one_of(PLOTS),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plot=plot_params,
        labels=lambda w: shown.labels(
            PLOTS[w.figure].get("networks"), PLOTS[w.figure].get("methods")
        ),
        code=code("plot_from_config"),
    script:
        "../../scripts/plot_from_config.py"
