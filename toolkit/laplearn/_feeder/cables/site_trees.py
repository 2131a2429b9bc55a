"""One transformer's trees: its cables, and what each phase sees of them."""

from dataclasses import dataclass, replace

import numpy as np

from lapcore.lowlevel import Indices, Mask, single_thread
from laplearn._feeder.cables.by_feeder import SupportedTree, fit_tree
from laplearn._feeder.cables.fitter import LoadModel, TreeFit
from laplearn._feeder.cables.learned_tree import LearnedTree
from laplearn._feeder.cables.replacements import find_replacements, merged
from laplearn._feeder.cables.site_rows import SiteRows
from laplearn._feeder.cables.terms import Terms
from laplearn._feeder.inputs.common_load import common_load
from laplearn._feeder.placing.relations import APART, COUPLED, Relations
from laplearn._feeder.placing.signals import without_source
from laplearn._feeder.settings import MOST_IN_A_GROUP
from laplearn._options import THREE_WIRE

MOST_ON_A_FEEDER = 220
"""The search for cables takes about half a minute at this size."""
JOINED_SHARE = 0.3
"""Of the meters, those that must share a branch with another phase for the phases to be joined."""
BRANCHED_SHARE = 0.6
"""The share of the meters that must be on some branch, before `JOINED_SHARE` is asked for."""
ROUGH_SCORE = 2.5
"""The most that a junction scores if the phases may be joined wrongly: two in three are right."""
NO_NEUTRAL = "its phases show no common return, as in a delta or where loads are balanced"


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteTrees:
    by_phase: list[LearnedTree]
    cables: LearnedTree | None
    problem: str
    """Why there are no cables."""
    model: LoadModel | None
    """Of the cables, fitted without the rows that are held out. None without power."""
    replacements: dict[int, int]
    """For each meter that took over from another, that other."""
    on_a_loop: Indices
    """The meters (k,) on a closed loop, the deepest first."""

    @property
    def retired(self) -> list[int]:
        """Return the meters that another has replaced."""
        return list(self.replacements.values())


def site_trees(all_rows: SiteRows, wiring: str | None, fitted_rows: Mask) -> SiteTrees:
    """Return a transformer's trees. The model learns from the ``fitted_rows`` (rows,) alone."""
    with single_thread(), np.errstate(all="ignore"):
        replacements = find_replacements(all_rows)
        rows, columns = merged(all_rows, replacements)
        if rows.loads and not rows.others.size:
            rows = replace(rows, common=common_load(rows.loads[0]))
        if rows.phases.any():
            whole, problem = _cables(rows, wiring)
            cables = LearnedTree.of(whole, rows.size) if whole else None
            steady = _without_the_source(rows, whole)
            by_phase = [judge_phase(steady, members, whole) for members in rows.groups]
        else:
            whole = fit_tree(rows, MOST_IN_A_GROUP)
            problem = ""
            cables = LearnedTree.of(whole, rows.size)
            by_phase = [cables]
        model = whole.fit.fitter.load_model(whole.fit, fitted_rows) if whole else None
        looped = whole.fit.fitter.looped_meters(whole.searched) if whole else None

    return SiteTrees(
        by_phase=[
            tree.expanded(members.searchsorted(columns[all_members]))
            for tree, members, all_members in zip(
                by_phase, rows.groups, all_rows.groups, strict=True
            )
        ],
        cables=cables.expanded(columns) if cables else None,
        problem=problem,
        model=_expanded(model, columns) if model else None,
        replacements=replacements,
        on_a_loop=np.unique(columns, return_index=True)[1][[] if looped is None else looped],
    )


def _expanded(model: LoadModel, columns: Indices) -> LoadModel:
    """Return the model in which each of more meters has the place of its column (k,)."""
    size = len(model.phases)
    by_kind = model.effects.reshape(-1, size, size)[:, columns][:, :, columns]
    return model._replace(effects=by_kind.reshape(-1, len(columns)), phases=model.phases[columns])


def _without_the_source(rows: SiteRows, whole: SupportedTree | None) -> SiteRows:
    """Return the rows less the source's changes, which one phase alone takes for impedance."""
    source = whole.fit.fitter.source(whole.fit) if whole else None
    return rows if source is None else replace(rows, changes=rows.changes - source[:, None])


def judge_phase(rows: SiteRows, members: Indices, whole: SupportedTree | None) -> LearnedTree:
    """Return the tree of one phase's meters (k,). With power it starts from the cables.

    A junction may be sure within a phase, though the other phases' meters near it are not.
    """
    start = whole.searched.restricted(members) if whole and whole.fit.fitter.uses_power else None
    return LearnedTree.of(fit_tree(rows.part(members), MOST_IN_A_GROUP, start), len(members))


def _cables(rows: SiteRows, wiring: str | None) -> tuple[SupportedTree | None, str]:
    """Return the fit of the cables that the phases share; or None, and why."""
    if wiring == THREE_WIRE:
        return None, "it has no neutral"
    if not rows.loads and not _may_have_a_neutral(rows):
        return None, NO_NEUTRAL
    found = fit_tree(rows, MOST_ON_A_FEEDER)
    if found is None:
        return None, f"one of its feeders has over {MOST_ON_A_FEEDER} meters"
    if not _joins_the_phases(found.fit):
        return None, NO_NEUTRAL
    misjoined = found.fit.fitter.misjoined(found.fit, found.searched_misfit)
    if misjoined is not None:
        fit = found.fit.refit(found.fit.tree.keeping(~misjoined))
        found = replace(found, fit=fit, scores=np.minimum(found.scores[~misjoined], ROUGH_SCORE))
    return found, ""


def _may_have_a_neutral(rows: SiteRows) -> bool:
    """Return whether a neutral is possible. In a delta, two phases go together and move alike."""
    changes = without_source(np.nan_to_num(rows.changes))
    relations = Relations.of(changes.T @ changes, rows.phases)
    return relations.continuity < APART or relations.coupling < COUPLED


def _joins_the_phases(fit: TreeFit) -> bool:
    """Return whether a tree's branches hold several phases, with a return between them."""
    tree = fit.tree
    joining = tree.is_branch & (Terms(tree.below, fit.fitter.phases).counts > 1)
    joined = tree.below[:, joining].any(axis=1).mean()
    branched = tree.below[:, tree.is_branch].any(axis=1).mean()
    are_apart = joined < JOINED_SHARE and branched > BRANCHED_SHARE
    return not are_apart and fit.fitter.shows_return(fit, joining)
