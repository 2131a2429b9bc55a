"""A verdict for each of a feeder's three answers: the groups, the cables and the ohms."""

from typing import Any

from laplearn._diagnostics import ABSENT, CABLES, GROUPS, OHMS, Note, Verdict, bearing_on, judge
from laplearn._feeder.findings.feeder_tables import FeederTables, junction_supports
from laplearn._feeder.findings.hosting import Hosting
from laplearn._feeder.findings.learned import LearnedFeeder
from laplearn._firm import FIRM

MERGED_JUNCTIONS = "Junctions a few metres apart may still be shown as one."


def judge_answers(
    learned: LearnedFeeder, tables: FeederTables, hosting: Hosting | None, notes: list[Note]
) -> dict[str, Any]:
    """Return the three verdicts, as summary.json holds them."""
    verdicts = {
        GROUPS: _of_groups(tables, bearing_on(GROUPS, notes)),
        CABLES: _of_cables(learned, tables, bearing_on(CABLES, notes)),
        OHMS: _of_ohms(learned, hosting, bearing_on(OHMS, notes)),
    }
    return {answer: verdict._asdict() for answer, verdict in verdicts.items()}


def _of_groups(tables: FeederTables, notes: list[Note]) -> Verdict:
    """Return the verdict on the meters' phases and transformers."""
    is_sure = tables.meters["confidence"].dropna() >= FIRM
    evidence = f"The phase and transformer of {is_sure.sum()} of {len(is_sure)} meters are sure."
    return judge(
        notes, evidence, "" if is_sure.all() else "Check the others before you act on them."
    )


def _of_cables(learned: LearnedFeeder, tables: FeederTables, notes: list[Note]) -> Verdict:
    """Return the verdict on which homes share which cables."""
    lacking = [site for site in learned.sites if site.trees.cables is None]
    if len(lacking) == len(learned.sites):
        reason = f"No tree of cables was found: {lacking[0].trees.problem}."
        return Verdict(ABSENT, reason, "Each phase has a tree of its own, in edges.csv.")
    is_sure = junction_supports(tables.meters, tables.cables) >= FIRM
    evidence = f"The readings confirm {is_sure.sum()} of the {len(is_sure)} junctions."
    if lacking:
        evidence += f" {len(lacking)} of {len(learned.sites)} transformers have no tree of cables."
    return judge(notes, evidence, MERGED_JUNCTIONS)


def _of_ohms(learned: LearnedFeeder, hosting: Hosting | None, notes: list[Note]) -> Verdict:
    """Return the verdict on the ohms, and so on the voltage rise and the hosting capacity."""
    if hosting:
        error = max(hosting.usual_error, 0.01)
        evidence = f"A usual home's voltage rise has a standard error of {error:.0%}."
        if len(hosting.over_limit):
            evidence += f" {len(hosting.over_limit)} meter(s) are over the voltage limit already."
        return judge(notes, evidence, "The cables' and transformers' ratings are not known.")
    for warning in notes:
        if warning.code in ("ohms_unknown", "power_unused"):
            return Verdict(ABSENT, warning.message, judge([warning], "", "").advice)
    if learned.readings.currents is None:
        advice = "Give the homes' power for ohms, a model and the room for solar."
        return Verdict(ABSENT, "No power was given, so resistances are only relative.", advice)
    if not learned.gives_ohms:
        advice = "Give the option 'nominal_voltage'."
        return Verdict(ABSENT, "The voltages are in per unit, so resistances are too.", advice)
    advice = "If this is a circuit of many transformers, give a record of those."
    return Verdict(ABSENT, "No group has a tree that was fitted to the power.", advice)
