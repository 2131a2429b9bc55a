# `make bench`: the cases under `benchmark`.

from laplearn_study.runtime.names import number_name

CASES = config["benchmark"]
TIMINGS += [f"{study.work}/timings/{case}.json" for case in CASES]

# A case on a network is timed on the first tuning seed's draw.
PROBLEMS = {name: {} for name in CASES}
for name, case in CASES.items():
    if network := case.get("network"):
        tau = number_name(case["tau"])
        (batch,) = study.sample_batches(network, tau, study.tuning_batches[0])
        PROBLEMS[name] = {
            "network": f"{study.work}/networks/{network}.json",
            "samples": f"{study.work}/samples/{network}/tau{tau}/seeds{batch}.npz",
        }


rule time_case:
    """Time one case. It claims all of this machine, so that nothing runs beside it."""
    input:
        unpack(lambda w: PROBLEMS[w.case]),
    output:
        "results/<study>/work/timings/{case}.json",
    log:
        "results/<study>/logs/time_case/{case}.log",
    wildcard_constraints:
        case=one_of(CASES),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1_000_000  # in a local run, Snakemake lowers this to the cores that it has
    resources:
        local_percent=100,  # and this does the same beside a cluster
    params:
        case=lambda w: CASES[w.case],
        seed=study.tuning_seeds[0],
        data_dir=config.get("data_dir"),
        code=code_digest("fit", "benchmark"),
    script:
        "scripts/time_case.py"


use rule tabulate as tabulate_timings with:
    input:
        TIMINGS,
    wildcard_constraints:
        table="timings",
    params:
        exhibit={"maker": "laplearn_extras.benchmark.makers:table"},
        code=code_digest("report", "benchmark"),


use rule plot as plot_timings with:
    input:
        TIMINGS,
    wildcard_constraints:
        figure="timings_scaling|timings_accuracy",
    params:
        exhibit=lambda w: {"maker": f"laplearn_extras.benchmark.makers:{w.figure}"},
        code=code_digest("report", "benchmark"),


# A rule that is used again does not inherit `localrule`.
localrules:
    tabulate_timings,
    plot_timings,
