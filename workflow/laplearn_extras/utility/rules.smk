# `laplearn feeder` on all the meters of a utility, in batches of transformers.

from laplearn.lowlevel.files import read_json

UTILITY = config["utility"]
NOT_OPTIONS = "readings", "record", "simulate", "batch_meters"
if "simulate" in UTILITY:
    FOLDER = f"{study.results}/simulated/readings"
    READINGS = [FOLDER]
    RECORD = f"{study.results}/simulated/record.csv"
else:
    FOLDER = found(UTILITY["readings"], "utility.readings", folder=True)
    READINGS = files_below(Path(FOLDER), study.results)
    RECORD = found(UTILITY["record"], "utility.record")
RESULTS += [
    f"{study.results}/utility/{file}"
    for file in (
        "index.html",
        "meters.csv",
        "suspects.csv",
        "transformers.csv",
        "summary.json",
        "hosting.csv",
    )
]


rule simulate_utility:
    """Write a made-up utility, with a record that is partly wrong."""
    output:
        readings=directory("results/<study>/simulated/readings"),
        record="results/<study>/simulated/record.csv",
        truth="results/<study>/simulated/truth.csv",
    log:
        "results/<study>/logs/simulate_utility.log",
    benchmark:
        "results/<study>/benchmarks/simulate_utility.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_percent=LOCAL_PERCENT,
    params:
        meters=UTILITY.get("simulate"),
        code=code_digest("runtime"),
    script:
        "scripts/simulate_utility.py"


checkpoint partition_readings:
    """Divide the readings among the batches. Only new and changed files are read."""
    input:
        readings=READINGS,
        record=RECORD,
    output:
        "results/<study>/work/utility/partition.json",
    log:
        "results/<study>/logs/partition_readings.log",
    benchmark:
        "results/<study>/benchmarks/partition_readings.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_percent=LOCAL_PERCENT,
    params:
        folder=FOLDER,
        most=UTILITY.get("batch_meters", 1000),
        options={key: value for key, value in UTILITY.items() if key not in NOT_OPTIONS},
        files=lambda _: "simulate" in UTILITY or stamp(*READINGS, RECORD),
        code=code_digest("runtime"),
    script:
        "scripts/partition_readings.py"


# A manifest is no rule's declared output: Snakemake would delete it, and so rerun every batch.
rule analyse_batch:
    """Learn the feeders of one batch of transformers."""
    input:
        "results/<study>/work/utility/manifests/{batch}.json",
    output:
        reports=directory("results/<study>/utility/batches/{batch}"),
        meters="results/<study>/work/utility/tables/{batch}/meters.parquet",
        suspects="results/<study>/work/utility/tables/{batch}/suspects.parquet",
        transformers="results/<study>/work/utility/tables/{batch}/transformers.parquet",
        hosting="results/<study>/work/utility/tables/{batch}/hosting.parquet",
    log:
        "results/<study>/logs/analyse_batch/{batch}.log",
    benchmark:
        "results/<study>/benchmarks/analyse_batch/{batch}.tsv"
    wildcard_constraints:
        batch=r"\w*-\w{6}",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: 2000 * 3 ** (attempt - 1),
        runtime=lambda w, attempt: 20 * 3 ** (attempt - 1),
    params:
        code=code_digest("runtime"),
    script:
        "scripts/analyse_batch.py"


rule index_utility:
    """One table of meters, one ranked list of suspects, and a page that links the reports."""
    input:
        partition="results/<study>/work/utility/partition.json",
        meters=collect(
            "results/<study>/work/utility/tables/{batch}/meters.parquet",
            batch=lambda _: read_json(checkpoints.partition_readings.get().output[0])["batches"],
        ),
    output:
        page="results/<study>/utility/index.html",
        tables=expand(
            "results/<study>/utility/{name}.csv",
            name=["meters", "suspects", "transformers", "hosting"],
        ),
        summary="results/<study>/utility/summary.json",
    log:
        "results/<study>/logs/index_utility.log",
    benchmark:
        "results/<study>/benchmarks/index_utility.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_percent=LOCAL_PERCENT,
    params:
        folder=FOLDER,
        code=code_digest("runtime"),
    script:
        "scripts/index_utility.py"
