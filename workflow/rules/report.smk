# workflow/laplearn_study/plan/outputs.py lists the tables and figures, and what each is made from.


rule tabulate:
    """Write a table as CSV, Markdown and LaTeX."""
    input:
        unpack(lambda w: exhibit_files(exhibits.tables[w.table])),
    output:
        csv="results/<study>/tables/{table}.csv",
        md=in_report("results/<study>/tables/{table}.md", "table", "Tables", "{table}"),
        tex="results/<study>/tables/{table}.tex",
    log:
        "results/<study>/logs/tabulate/{table}.log",
    wildcard_constraints:
        table=one_of(exhibits.tables),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_percent=LOCAL_PERCENT,
    params:
        exhibit=lambda w: exhibits.params(exhibits.tables[w.table]),
        code=code_digest("report"),
    script:
        f"{ROOT}/scripts/tabulate.py"  # from the root, as the extras reuse this rule


rule plot:
    """Draw a figure as PNG and PDF, with its caption as text and in LaTeX."""
    input:
        unpack(lambda w: exhibit_files(exhibits.figures[w.figure])),
    output:
        png=in_report("results/<study>/figures/{figure}.png", "figure", "Figures", "{figure}"),
        pdf="results/<study>/figures/{figure}.pdf",
        tex="results/<study>/figures/{figure}.tex",
        caption="results/<study>/figures/{figure}.txt",
    log:
        "results/<study>/logs/plot/{figure}.log",
    wildcard_constraints:
        figure=one_of(exhibits.figures),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_percent=LOCAL_PERCENT,
    params:
        exhibit=lambda w: exhibits.params(exhibits.figures[w.figure]),
        own=lambda w: exhibits.own_code(w.figure),
        code=code_digest("report"),
    script:
        f"{ROOT}/scripts/plot.py"  # from the root, as the extras reuse this rule


rule record_provenance:
    """Record the config, code, inputs and machines, and set aside what the config no longer makes."""
    input:
        results=lambda _: RESULTS,
        networks=collect("results/<study>/work/networks/{network}.json", network=study.networks),
        batches=lambda _: score_files() + TIMINGS,
        datasets=lambda _: DATASET_FILES,
        options=jobs.all_option_files(),
    output:
        update(in_report("results/<study>/provenance.json", "provenance", "Data", "provenance")),
    log:
        "results/<study>/logs/record_provenance.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_percent=LOCAL_PERCENT,
    params:
        networks=list(study.networks),
        config={key: value for key, value in config.items() if key != "data_dir"},
        module_records=lambda _: jobs.module_records(),
        code=lambda _: project_digests(),
    script:
        "../../scripts/record_provenance.py"
