"""Name the groups after the transformer's own voltages."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from lapcore.lowlevel import Array
from laplearn._feeder.inputs.differences import changes_of
from laplearn._feeder.inputs.readings import FeederReadings
from laplearn._feeder.placing.district import CHANCE_Z
from laplearn._feeder.placing.groups import Groups
from laplearn._feeder.placing.signals import at_unit_length, class_means, off_the_mean
from laplearn._io.labels import conductors
from laplearn._io.record import Record


def name_by_substation(groups: Groups, readings: FeederReadings, record: Record) -> Groups:
    """Return the groups under the substation's names, in the record's spelling where they agree."""
    busbar = readings.busbar
    if busbar is None:
        return groups
    phase_of_group = groups.shared_phases
    matches = _matches(
        class_means(groups.signals, phase_of_group, phase_of_group.max() + 1),
        np.nan_to_num(changes_of(busbar.to_numpy(), readings.slots)),
    )
    seen = [busbar.columns[matches[phase]] if phase in matches else "" for phase in phase_of_group]
    recorded = [record.phases.get(str(name)) for name in readings.table.names]
    return _renamed(groups, seen, recorded)


def _matches(signals: Array, busbar: Array) -> dict[int, int]:
    """Return, for the columns of signals (rows, phases), the busbar's column that surely is it."""
    fits = _departures(signals).T @ _departures(busbar)
    sure = CHANCE_Z / np.sqrt(len(busbar))
    pairs = zip(*linear_sum_assignment(fits, maximize=True), strict=True)
    return {phase: column for phase, column in pairs if fits[phase, column] > sure}


def _departures(changes: Array) -> Array:
    """Return how the phases (rows, phases) depart from their mean. A lone phase stays whole."""
    return off_the_mean(changes) if changes.shape[1] > 1 else at_unit_length(changes)


def _renamed(groups: Groups, seen: list[str], recorded: list[str | None]) -> Groups:
    """Return the groups with the phases ``seen``, and doubts about the meters' records anew."""
    meaning = conductors([*filter(None, seen), *filter(None, groups.phases)])
    phases = [
        old if not new or (old and meaning[old] == meaning[new]) else new
        for old, new in zip(groups.phases, seen, strict=True)
    ]
    is_renamed = np.array([old != new for old, new in zip(groups.phases, phases, strict=True)])
    differs = np.array(recorded, object) != np.array(phases, object)[groups.labels]
    doubt = np.where(is_renamed[groups.labels], groups.confidence * differs, groups.phase_doubt)
    return replace(groups, phases=phases, phase_doubt=doubt)
