"""The one table of warnings, and the one verdict that follows from them.

Every command and estimator words its warnings with `note`, and judges with `judge`. The verdict
is the worst that any of its warnings allows, so one more warning never improves it.
"""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

GOOD = "good"
FAIR = "fair"
POOR = "poor"
LEVELS = (GOOD, FAIR, POOR)
ABSENT = "absent"
"""The level of one of a feeder's answers that the data do not give at all."""
GROUPS = "groups"
CABLES = "cables"
OHMS = "ohms"
MOST_REASONS = 3
"""The causes that a verdict spells out. The warnings give the rest."""


class DataWarning(UserWarning):
    """The data break an assumption, or cannot tell the network."""


class WarningKind(NamedTuple):
    allows: str
    """The best verdict that can stand beside this warning."""
    reason: str
    """The cause in a few words, for the verdict."""
    words: str
    """The message, with fields in braces."""
    advice: str
    answers: tuple[str, ...] = (GROUPS, CABLES, OHMS)
    """Those of a feeder's answers that it bears on."""


class Note(NamedTuple):
    code: str
    """Stable, for programs."""
    message: str
    """In plain words, for people."""


class Verdict(NamedTuple):
    level: str
    """good, fair or poor."""
    reason: str
    advice: str


_LONGER = "Export a longer period."
_MEND_METERS = "Mend those meters, or export a period in which they work."

# Among warnings that allow the same verdict, causes stand before their symptoms.
WARNINGS = {
    # The input and its readings.
    "much_input_lost": WarningKind(
        FAIR,
        "much of the input could not be used",
        "About {share:.0%} of the input could not be used. {what}",
        "Mend or remove what was left out.",
    ),
    "unreadable_file": WarningKind(
        GOOD,
        "a file cannot be read",
        "{file} was left out: {problem}",
        "Export that file again. The transformers that it holds lack its readings.",
    ),
    "input_lost": WarningKind(
        GOOD,
        "a little of the input could not be used",
        "Some of the input could not be used. {what}",
        "Nothing is needed, unless those readings matter to you.",
    ),
    "encoding_assumed": WarningKind(
        GOOD,
        "names may be garbled",
        "Not Unicode, and so read as Windows-1252: {files}. Only names can be affected.",
        "If names look wrong, give the option 'encoding'.",
    ),
    "date_order_assumed": WarningKind(
        GOOD,
        "the date could be read in two ways",
        "The one date in the readings, {example}, was taken as {date}. Only the times that are "
        "reported depend on that.",
        "Give the option 'date_order' if that is wrong.",
    ),
    "record_incomplete": WarningKind(
        FAIR,
        "the record and the readings name different meters",
        "{unrecorded} meter(s) are not in the record, such as {meter}, and {unread} in the record "
        "have no readings, such as {entry}.",
        "Check whether those are the same meters under other ids.",
        (GROUPS,),
    ),
    "ohms_unknown": WarningKind(
        FAIR,
        "the units do not give ohms",
        "Resistances are relative, and not in ohms: {why}.",
        "Check the units, or give the option 'nominal_voltage' or 'power_unit'.",
        (OHMS,),
    ),
    "unsigned_export": WarningKind(
        FAIR,
        "exported power seems to lack its sign",
        "At {meters}, the voltage does not fall with the power for part of the day. Export seems "
        "to be written without its sign, or not at all. Those hours were not used for the ohms.",
        "Give the net power with its sign, or import and export in separate columns.",
        (OHMS,),
    ),
    "faulty_readings": WarningKind(
        GOOD,
        "some readings are wrong",
        "Wrong readings at {count} meter(s). {faults}.",
        "Have those meters checked.",
    ),
    "many_wrong_readings": WarningKind(
        FAIR,
        "many readings are wrong",
        "{share:.0%} of the readings were masked as wrong.",
        _MEND_METERS,
    ),
    "gaps": WarningKind(
        GOOD,
        "some readings are missing",
        "Of {rows:,} readings a meter, some are missing: {meters}.",
        "Nothing is needed: all other readings were used.",
    ),
    "few_rows": WarningKind(
        FAIR,
        "there are too few rows for a network of this size",
        "Too few rows: {rows} for {size} nodes. Expect missing {parts}, the weakest first.",
        _LONGER,
        (CABLES, OHMS),
    ),
    "empty_columns": WarningKind(
        FAIR,
        "some meters have no usable readings",
        "Left out, for want of readings: {nodes}. Lines near these nodes will be wrong.",
        _MEND_METERS,
    ),
    "constant_columns": WarningKind(
        GOOD,
        "some columns are constant",
        "Constant, and so taken as the reference (a slack bus or a reservoir): {nodes}. If one "
        "is a stuck meter instead, lines near it will be wrong.",
        "Check that these nodes are held at a fixed potential.",
    ),
    "mean_reference": WarningKind(
        GOOD,
        "the readings are measured from their mean",
        "Each row sums to nothing, so the readings are measured from their mean. {node} balances "
        "the others' injections best, and was taken as the reference.",
        "If another node is the slack bus, give the option 'reference'.",
    ),
    "merged_columns": WarningKind(
        GOOD,
        "some columns are alike",
        "Duplicate or indistinguishable columns were merged, each group under its first name: "
        "{groups}.",
        "Check whether one meter was exported twice.",
    ),
    "coarse_rounding": WarningKind(
        GOOD,
        "the readings are coarsely rounded",
        "Readings are rounded (to {step:.3g}) so coarsely that neighbours read almost the same: "
        "{pairs}. Weights at these nodes are uncertain.",
        "Export more digits.",
    ),
    "autocorrelation": WarningKind(
        GOOD,
        "the readings change slowly",
        "The readings change slowly from row to row. {remedy}.",
        "Nothing is needed, though rows further apart would each say more.",
    ),
    "spans_change": WarningKind(
        FAIR,
        "the network seems to change within the table",
        "The network seems to change around {when}, so this result may mix two networks. "
        "`{command}` names each change and its time.",
        "Analyse the rows before and after the change apart.",
    ),
    # A network whose every node is measured.
    "looks_like_feeder": WarningKind(
        POOR,
        "these look like customers' meters",
        "These look like customers' meters on a feeder whose junctions are not measured, so many "
        "of these lines are not real. `laplearn feeder` finds the phases and the tree.",
        "Use `laplearn feeder`, or FeederLearner.",
    ),
    "no_edges": WarningKind(
        POOR,
        "the readings show no lines",
        "The data show no lines at all.",
        "Check that the columns are potentials in one network.",
    ),
    "low_rank": WarningKind(
        POOR,
        "the injections follow too few separate courses to tell the lines",
        "The injections follow only a few separate courses, as when loads are drawn from a few "
        "profiles. Many networks then fit alike, so no line is firm.",
        "Export measured readings of a longer period, or give --candidates or --injections.",
    ),
    "noise_unmodelled": WarningKind(
        FAIR,
        "the meters' noise is above the drop along some lines",
        "The meters show noise, which makes false lines that close triangles. It is not modelled "
        "in a network of this size, so the lines at triangles are not firm.",
        "Export more digits or means over longer intervals, or learn 5,000 nodes at a time.",
    ),
    "silent_nodes": WarningKind(
        GOOD,
        "some nodes inject nothing",
        "{count} node(s) inject nothing that varies: {nodes}. Where two of them touch and one has "
        "only two lines, they could as well lie on parallel paths, and those lines are not firm.",
        "Nothing is needed.",
    ),
    "lines_at_merged": WarningKind(
        GOOD,
        "some lines could end at either of two merged columns",
        "{count} line(s) end at merged columns, and are not firm. A leaf that injects nothing "
        "reads as its neighbour does, so the readings cannot tell which of the two has the line.",
        "If one meter was exported twice, leave the copy out.",
    ),
    "poor_fit": WarningKind(
        POOR,
        "the readings do not behave like a fully measured linear network",
        "Poor fit: the model leaves {misfit:.1f} times the correlation that chance would. Nodes "
        "may be unmeasured, injections correlated, or the network not linear. {consequence}.",
        "Add meters at unmeasured junctions, or for customers' meters use the option or the "
        "command 'feeder'. `fit` also takes --injections, --candidates and --radial.",
    ),
    "not_converged": WarningKind(
        FAIR,
        "the fit did not converge",
        "The fit did not converge; the weights may be off.",
        "Give --radial or --candidates if you can.",
    ),
    "unmeasured_nodes": WarningKind(
        FAIR,
        "some nodes on record are not measured",
        "{count} node(s) on record are not measured: {nodes}. The neighbours of such a node look "
        "directly joined.",
        "Add meters there, or disregard the lines among their neighbours.",
    ),
    "incomplete_candidates": WarningKind(
        FAIR,
        "the candidates lack lines that the data need",
        "The data fit only with lines that are not among the candidates: {pairs}. They were "
        "allowed for in the other weights, but are not in the result.",
        "Add those lines to the candidates.",
    ),
    "unknown_candidates": WarningKind(
        GOOD,
        "some candidates name unknown nodes",
        "Candidates at nodes that are not in the table were ignored: {nodes}.",
        "Check the spelling of those nodes.",
    ),
    "injections_unused": WarningKind(
        FAIR,
        "the injections do not fit the potentials",
        "The injections do not fit the potentials by a linear law, so they were not used, and "
        "weights are relative. They may be of other moments, or the flows far from linear.",
        "Check the injections' times and their nodes' names.",
    ),
    "no_intervals": WarningKind(
        GOOD,
        "the weights depend on the flows",
        "The weights have no standard errors. In pipes a weight falls as its flow rises, so it is "
        "a mean over these readings, and no property of the pipe.",
        "Rely on the lines and their support, and take the weights as rough.",
    ),
    "difference_unsuited": WarningKind(
        FAIR,
        "differencing does not suit the data",
        "The changes between rows were used, as asked, but {why}.",
        "Leave the option 'difference' out, and the better filter is chosen.",
    ),
    "extended_model": WarningKind(
        GOOD,
        "the plain model does not fit",
        "The plain model (independent injections, exact meters) does not fit, so this result "
        "allows for: {components}. That is harder, and lines are less certain.",
        "A longer period, or --injections, would make them firmer.",
    ),
    "weak_evidence": WarningKind(
        FAIR,
        "many lines only just stand out from chance",
        "{share:.0%} of the lines only just stand out from chance, so others were probably missed.",
        _LONGER,
    ),
    "few_firm_lines": WarningKind(
        POOR,
        "most lines have rivals that fit nearly as well",
        "Only {firm} of {count} lines are firm.",
        "Export a longer period or more digits, or give --candidates or --injections.",
    ),
    "unsure_lines": WarningKind(
        FAIR,
        "some lines have rivals that fit nearly as well",
        "{unsure} of {count} lines are not firm.",
        "Export a longer period or more digits, or give --candidates or --injections.",
    ),
    # Customers' meters.
    "not_radial": WarningKind(
        POOR,
        "no tree explains the voltages",
        "No tree explains the voltages of {groups}. The network may be a mesh, or not a "
        "low-voltage feeder; `laplearn fit` learns meshes in which every node is measured.",
        "If the network has loops, try `laplearn fit`.",
        (CABLES, OHMS),
    ),
    "some_not_radial": WarningKind(
        GOOD,
        "no tree explains a few groups",
        "No tree explains the voltages of {groups}, so disregard their junctions.",
        "Check those transformers for a loop, or for meters of another one.",
    ),
    "model_useless": WarningKind(
        POOR,
        "the model does not predict the voltages",
        "On rows that it was not fitted to, the model of {transformers} is off by {error:.2f} V, "
        "and the loads move the voltages by other amounts than it says. Do not trust its ohms.",
        "Export a longer period, and check for power of other moments than the voltages.",
        (OHMS,),
    ),
    "closed_loop": WarningKind(
        FAIR,
        "a link seems to be left closed",
        "The cables of {transformer} form a loop, as when a link between two feeders is left "
        "closed. It is near {meters}. The cables and ohms of those homes are wrong.",
        "Check the link boxes near those meters.",
        (CABLES, OHMS),
    ),
    "transformer_at_limit": WarningKind(
        FAIR,
        "the transformer's impedance is held at its least",
        "The readings would give {transformers} no resistance, or less impedance than the "
        "nameplate's. It was held there, so the voltage rise may be wrong.",
        "Check the phases, and give or check the option 'nameplate'.",
        (OHMS,),
    ),
    "impedance_at_zero": WarningKind(
        GOOD,
        "some impedances are held at zero",
        "The resistance or the reactance of {count} line(s) sits at zero, as the readings cannot "
        "tell it from none: those to {lines}.",
        "Go by those lines' standard errors.",
        (OHMS,),
    ),
    "unsure_ohms": WarningKind(
        FAIR,
        "the ohms are rough",
        "A usual home's voltage rise has a standard error of {share:.0%}.",
        "Export a longer period or more digits.",
        (OHMS,),
    ),
    "street_rise_unknown": WarningKind(
        GOOD,
        "the whole street's voltage rise is not known",
        "The voltage rise with solar on all homes at once is unknown for {transformers}. The "
        "readings cannot tell the transformer's part of it from the source's own movement, so "
        "only a low bound is given.",
        "Give the reactive power, or the option 'nameplate'.",
        (OHMS,),
    ),
    "no_sunny_hours": WarningKind(
        FAIR,
        "the readings do not show summer",
        "No room for solar is given: {why}. Voltages are highest in the sunny half of the year.",
        "Export some weeks of summer, with times. If these are, give the option 'hemisphere'.",
        (OHMS,),
    ),
    "power_unit_assumed": WarningKind(
        FAIR,
        "the power's unit is assumed",
        "No room for solar is given: nothing names the power's unit. The ohms take it as {unit}, "
        "and are off by a factor if it is energy an interval.",
        "Give the option 'power_unit'.",
        (OHMS,),
    ),
    "limit_unknown": WarningKind(
        FAIR,
        "the voltage limit is not known",
        "No room for solar is given: the limit of a supply of about {volts:.0f} V is not known.",
        "Give the option 'voltage_limit'.",
        (OHMS,),
    ),
    "homes_without_figure": WarningKind(
        GOOD,
        "some homes have no figure for solar",
        "No room for solar is given for {count} meter(s): {meters}.",
        "The column note of hosting.csv says why.",
        (OHMS,),
    ),
    "over_limit": WarningKind(
        GOOD,
        "some homes are over the voltage limit already",
        "{count} meter(s) are over {limit:g} V already: {meters}.",
        "Check the transformer's tap before more solar is added near them.",
        (OHMS,),
    ),
    "faulty_power": WarningKind(
        GOOD,
        "some readings of power are wrong",
        "The voltages do not bear out {count:,} reading(s) of power, which were masked: {meters}.",
        "Have those meters checked.",
        (OHMS,),
    ),
    "no_model": WarningKind(
        FAIR,
        "the power gives no model of the cables",
        "No model was made of {transformers}. The voltage rise comes from each phase's own tree, "
        "and that of the whole street is unknown.",
        "Use each home's own figures alone.",
        (OHMS,),
    ),
    "instant_voltages": WarningKind(
        FAIR,
        "the voltages are of instants, and the powers are means",
        "The voltages seem to be read at the intervals' ends, beside mean powers. The ohms were "
        "corrected for that, but are less sure, and junctions are missed.",
        "Export the intervals' mean voltages, if the meters have them.",
        (OHMS,),
    ),
    "model_inexact": WarningKind(
        FAIR,
        "the model predicts the voltages only roughly",
        "On rows that it was not fitted to, the model of {transformers} is off by {error:.2f} V. "
        "Loads may be unmetered, the meters coarse, or the source unbalanced.",
        "Homes without a meter hardly harm a home's ohms, but blur where the phases join. "
        "The table of meters shows the largest errors.",
        (CABLES, OHMS),
    ),
    "power_mismatched": WarningKind(
        FAIR,
        "some meters' power does not match the voltages",
        "The power of {meters} does not move the voltages as the model says. Do not trust the "
        "cables and ohms near them.",
        "Check whether that power is of another meter or channel, or has another scale or clock.",
        (CABLES, OHMS),
    ),
    "no_tree": WarningKind(
        FAIR,
        "some groups are too large for a tree",
        "No tree was sought for {groups}: they are too large for one low-voltage feeder.",
        "If this is a circuit of many transformers, give a record of those.",
        (CABLES, OHMS),
    ),
    "no_cables": WarningKind(
        GOOD,
        "some transformers have no tree of cables",
        "No tree of cables, and so no model, for {transformers}: {why}. Each phase has its own "
        "tree.",
        "Use edges.csv. With the homes' power, balanced loads are no obstacle.",
    ),
    "every_node_measured": WarningKind(
        FAIR,
        "these do not look like customers' meters",
        "Most meters sit at junctions, and not at the ends of service lines. If every node is "
        "measured, `laplearn fit` suits better, and it finds the loops of a mesh.",
        "Try `laplearn fit`.",
        (CABLES, OHMS),
    ),
    "unused_meters": WarningKind(
        GOOD,
        "some meters have no usable readings",
        "Left out, as they have too few readings or never change: {meters}.",
        _MEND_METERS,
    ),
    "power_unused": WarningKind(
        FAIR,
        "the power does not explain the voltages",
        "The power does not explain the voltages of {groups}, so resistances there are relative.",
        "Check the power's times and its meters' names.",
        (OHMS,),
    ),
    "record_unreliable": WarningKind(
        FAIR,
        "the record is mostly wrong",
        "The readings contradict about {share:.0%} of the record's {what}, so those were not used.",
        "Check that the record belongs to these meters, that its ids have not slipped, and that "
        "it holds no default. If all meters are on one phase, say so with the option 'n_phases'.",
        (GROUPS,),
    ),
    "phases_assumed": WarningKind(
        FAIR,
        "the number of phases is assumed",
        "The readings do not settle the number of phases, and {count} was assumed. Phases that "
        "share no return look like branches of one phase.",
        "State it with the option 'n_phases' or 'wiring', or give a record.",
    ),
    "transformers_assumed": WarningKind(
        FAIR,
        "the transformers are told from the readings alone",
        "The number of transformers was taken to be {count}. From the readings alone, the feeders "
        "of one transformer and those of several look much alike.",
        "Give a record of the transformers, even if some of it is wrong.",
    ),
    "strangers": WarningKind(
        GOOD,
        "some meters follow none of the others",
        "These follow none of the other meters, so each has a group of its own: {meters}.",
        "Check whether they are on another transformer.",
    ),
    "indistinct_groups": WarningKind(
        POOR,
        "the groups hardly differ",
        "The data cannot tell the group of {count} of {size} meters: {meters}.",
        "Export more days or more digits, or give the power or a record.",
    ),
    "many_unsure_groups": WarningKind(
        FAIR,
        "the group of many meters is unsure",
        "The group of {count} of {size} meters is unsure: {meters}.",
        "Export more days, or give the power or a record.",
    ),
    "unsure_groups": WarningKind(
        GOOD,
        "the group of a few meters is unsure",
        "The group of {count} meter(s) is unsure: {meters}.",
        "Check those meters before you act on them.",
    ),
    "unsure_junctions": WarningKind(
        FAIR,
        "many junctions are not firm",
        "Only {firm} of {count} junctions are firm.",
        "A longer period, or the homes' power, would show more.",
        (CABLES,),
    ),
    "unsure_cables": WarningKind(
        FAIR,
        "the tree of cables is doubtful",
        "Only {firm} of the cables' {count} junctions are firm, so the phases may be joined at the "
        "wrong places.",
        "Use edges.csv, which has a tree for each phase. The homes' power would show the cables.",
        (CABLES,),
    ),
}


def note(code: str, **fields: object) -> Note:
    """Return the warning of this code, with its words filled in."""
    return Note(code, WARNINGS[code].words.format_map(fields))


def judge(notes: Iterable[Note], evidence: str, caution: str) -> Verdict:
    """Return the worst verdict that these warnings allow.

    ``evidence`` is a sentence on how firm the result is. ``caution`` is the advice that goes with
    a good result.
    """
    codes = {warning.code for warning in notes}
    limiting = [kind for code, kind in WARNINGS.items() if code in codes and kind.allows != GOOD]
    if not limiting:
        return Verdict(GOOD, evidence, caution)
    limiting.sort(key=lambda kind: -LEVELS.index(kind.allows))
    reasons = "; ".join(kind.reason for kind in limiting[:MOST_REASONS])
    advice = " ".join(dict.fromkeys(kind.advice for kind in limiting[:MOST_REASONS]))
    return Verdict(limiting[0].allows, f"{reasons[0].upper()}{reasons[1:]}. {evidence}", advice)


def bearing_on(answer: str, notes: Iterable[Note]) -> list[Note]:
    """Return the warnings that bear on one of a feeder's answers."""
    return [warning for warning in notes if answer in WARNINGS[warning.code].answers]


def as_records(notes: Iterable[Note]) -> list[dict[str, Any]]:
    """Return the warnings as summary.json and ``diagnostics_`` hold them."""
    return [
        {
            **warning._asdict(),
            "advice": WARNINGS[warning.code].advice,
            "allows": WARNINGS[warning.code].allows,
        }
        for warning in notes
    ]


def for_a_config(message: str) -> str:
    """Return a message with config keys in place of the command's options."""
    return re.sub(r" \(--[^)]*\)", "", re.sub(r"\b([Tt]he) option '", r"\1 config key '", message))


def listed(names: Iterable[object], most: int = 6) -> str:
    """Return the first ``most`` names, and a count of the rest."""
    items = [str(name) for name in names]
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
