"""The source files of a study, for its provenance."""

from laplearn_study.plan.fingerprint import digests_by_file, module_files, reachable
from laplearn_study.plan.study import Study


def source_digests(study: Study) -> dict[str, dict[str, str]]:
    """Return the SHA-256 of every file that planning or any job may run, one's own included."""
    root = study.root
    entries = [
        *(method.call for method in study.methods.values()),
        *study.config.get("metrics", {}).values(),
        *study.config.get("figures", {}).values(),
    ]
    starts = [*root.glob("scripts/*.py"), *root.glob("workflow/laplearn_study/plan/*.py")]
    for entry in entries:
        if "function" in entry:
            starts += module_files(entry["function"])
    files = {file for start in starts for file in reachable(start)}
    rules = [root / "Snakefile", *root.glob("workflow/rules/*.smk")]
    return digests_by_file({*files, *rules})
