rule simulate_utility:
    """Write a made-up utility, with a record that is partly wrong."""
    output:
        readings=directory(f"{field.simulated}/readings"),
        record=f"{field.simulated}/record.csv",
        truth=f"{field.simulated}/truth.csv",
    log:
        f"{LOGS}/simulate_utility.log",
    benchmark:
        f"{BENCHMARKS}/simulate_utility.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        meters=field.utility.get("simulate"),
        code=code("simulate_utility"),
    script:
        "../../scripts/simulate_utility.py"


checkpoint partition_readings:
    """Divide the readings among the batches. Only new and changed files are read."""
    input:
        readings=field.readings(),
        record=field.record,
    output:
        f"{UTILITY}/partition.json",
    log:
        f"{LOGS}/partition_readings.log",
    benchmark:
        f"{BENCHMARKS}/partition_readings.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        folder=lambda w: field.folder,
        most=field.utility.get("batch_meters", 1000),
        options=field.utility_options,
        files=lambda w: field.utility_stamp(),
        code=code("partition_readings"),
    script:
        "../../scripts/partition_readings.py"


# A manifest is no rule's declared output: Snakemake would delete it, and so rerun every batch.
rule analyse_batch:
    """Learn the feeders of one batch of transformers."""
    input:
        f"{UTILITY}/manifests/{{batch}}.json",
    output:
        reports=directory(f"{RESULTS}/utility/batches/{{batch}}"),
        meters=f"{UTILITY}/tables/{{batch}}/meters.parquet",
        suspects=f"{UTILITY}/tables/{{batch}}/suspects.parquet",
        transformers=f"{UTILITY}/tables/{{batch}}/transformers.parquet",
        hosting=f"{UTILITY}/tables/{{batch}}/hosting.parquet",
    log:
        f"{LOGS}/analyse_batch/{{batch}}.log",
    benchmark:
        f"{BENCHMARKS}/analyse_batch/{{batch}}.tsv"
    wildcard_constraints:
        batch=r"\w*-\w{6}",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: 2000 * 3 ** (attempt - 1),
        runtime=lambda w, attempt: 20 * 3 ** (attempt - 1),
    params:
        code=code("analyse_batch"),
    script:
        "../../scripts/analyse_batch.py"


rule index_utility:
    """One table of meters, one ranked list of suspects, and a page that links the reports."""
    input:
        partition=f"{UTILITY}/partition.json",
        meters=batch_tables,
    output:
        page=f"{RESULTS}/utility/index.html",
        tables=expand(
            f"{RESULTS}/utility/{{name}}.csv",
            name=["meters", "suspects", "transformers", "hosting"],
        ),
        summary=f"{RESULTS}/utility/summary.json",
    log:
        f"{LOGS}/index_utility.log",
    benchmark:
        f"{BENCHMARKS}/index_utility.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        folder=field.folder,
        code=code("index_utility"),
    script:
        "../../scripts/index_utility.py"
