# network → samples → fit → choose λ → sweep τ → score → aggregate → figures and tables
#
# config.yaml is the default study. Each top-level key of a --configfile or of --config
# replaces the one there; docs/config.md lists them.

from snakemake.utils import min_version

min_version("9.27")


report: "workflow/report/study.rst"


include: "workflow/rules/common.smk"


rule all:
    input:
        OUTPUTS,
        f"{RESULTS}/provenance.json",


include: "workflow/rules/data.smk"
include: "workflow/rules/fits.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/recovery.smk"
include: "workflow/rules/datasets.smk"
include: "workflow/rules/field.smk"
include: "workflow/rules/utility.smk"
include: "workflow/rules/benchmark.smk"
