# network → samples → fits ⇄ choice of λ → scores → tables and figures
#
# config.yaml is the default study. Each top-level key of a --configfile or of --config
# replaces the one there; docs/config.md lists them.

from snakemake.utils import min_version

min_version("9.27")


report: "workflow/report/study.rst"


include: "workflow/rules/common.smk"


rule all:
    input:
        lambda _: RESULTS,
        "results/<study>/provenance.json",


include: "workflow/rules/networks.smk"
include: "workflow/rules/samples.smk"
include: "workflow/rules/fits.smk"
include: "workflow/rules/scores.smk"
include: "workflow/rules/report.smk"


# Users' data and the other studies, each only if the config has its section.
for extra, sections in EXTRAS.items():
    if any(map(config.get, sections)):

        include: f"workflow/laplearn_extras/{extra}/rules.smk"


onstart:
    refusals.check_this_machine(
        study,
        runs_here=workflow.local_exec,
        has_own_environment=bool(workflow.deployment_settings.deployment_method),
    )


onsuccess:
    if words := closing_words(study.results):
        logger.warning(words)
