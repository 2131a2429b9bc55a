"""What the main process does before a run's first job, and after its last."""

import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from laplearn_study.plan import refusals
from laplearn_study.plan.study import Study
from laplearn_study.runtime import workarounds


def on_start(workflow: Any, study: Study) -> None:
    """Refuse what cannot run here, and forget the saved batches of the rules that are forced."""
    workarounds.drop_default_rate_limit(workflow.scheduler)
    workarounds.obey_local_cores(workflow)
    # Another workflow may have imported these rules under other names, so their files tell.
    jobs = [job for job in workflow.dag.needrun_jobs() if _writes_below(job, study.work)]
    pairs = {
        (job.wildcards.network, job.wildcards.method)
        for job in jobs
        if {"network", "method"} <= set(job.wildcards.keys())
    }
    problems: list[str] = []
    if workflow.local_exec:
        problems += refusals.beyond_this_machine(study, sorted(pairs))
    if not workflow.deployment_settings.deployment_method:
        problems += refusals.missing_packages(study, sorted({method for _, method in pairs}))
    if problems:
        sys.exit("\n".join(["The study cannot run here:", *dict.fromkeys(problems)]))

    for job in jobs:
        if job.rule in workflow.dag.forcerules and "saved" in job.params.keys():  # noqa: SIM118
            shutil.rmtree(job.params.saved, ignore_errors=True)


def on_end(workflow: Any, study: Study, tell: Callable[[str], None]) -> None:
    """Tell what went wrong in the fits that this run asked for, and what is out of date."""
    results = Path(study.results)
    pending = set(workflow.dag.needrun_jobs())
    done = {
        Path(file).resolve()
        for job in workflow.dag.jobs
        if job not in pending
        for file in job.output
    }
    words = ""
    trouble = Path(study.work, "trouble.txt")
    if trouble.resolve() in done and trouble.exists():
        words += trouble.read_text("utf-8")
    provenance = results / "provenance.json"
    if provenance.exists() and provenance.resolve() not in done:
        described = [*results.glob("*.csv"), *results.glob("tables/*"), *results.glob("figures/*")]
        if any(file.stat().st_mtime > provenance.stat().st_mtime for file in described):
            words += f"{provenance} is older than the results. Run the whole study to renew it.\n"
    if words:
        tell(words.strip())


def _writes_below(job: Any, folder: str) -> bool:
    return any(f"{folder}/" in str(file) for file in job.output)
