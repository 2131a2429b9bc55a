"""A made-up utility: a Parquet file a district, a record with errors, and the truth."""

from pathlib import Path

import numpy as np
import pandas as pd

from laplearn._datasets.example import VOLTS, drops, random_cables
from laplearn._datasets.homes import drift, household_loads
from laplearn._io.write.csv_file import write_csv

HOMES = 50
"""On each transformer."""
TRANSFORMERS = 20
"""In each district."""
ROWS = 2016
"""Three weeks of quarter hours."""
NOISE = 0.1
"""The meters' standard deviation, in volts."""
WRONG_PHASE = 0.03
"""The share of the meters whose recorded phase is wrong."""
WRONG_TRANSFORMER = 0.01
"""The share of the meters whose recorded transformer is wrong."""


def write_made_up_utility(folder: Path, meters: int) -> None:
    """Write three weeks of quarter hours, in steps of 0.1 V."""
    (folder / "readings").mkdir(parents=True, exist_ok=True)
    count = -(-meters // HOMES)
    truths = []
    records = []
    for number, first in enumerate(range(0, count, TRANSFORMERS)):
        rng = np.random.default_rng(number)
        name = f"D{number + 1:04}"
        readings, truth = _district(rng, name, min(TRANSFORMERS, count - first))
        readings.to_parquet(folder / "readings" / f"{name}.parquet", index=False)
        record = truth.copy()
        for column, share in ("phase", WRONG_PHASE), ("transformer", WRONG_TRANSFORMER):
            codes, kinds = pd.factorize(truth[column])
            shifts = rng.integers(1, max(len(kinds), 2), len(truth))
            record[column] = kinds[(codes + shifts * (rng.random(len(truth)) < share)) % len(kinds)]
        truths.append(truth)
        records.append(record)
    write_csv(folder / "truth.csv", pd.concat(truths))
    write_csv(folder / "record.csv", pd.concat(records))


def _district(rng: np.random.Generator, name: str, count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a district's readings and truth. Its transformers share most of their wander."""
    shared = 1.5 * drift(rng, (ROWS, 1), 0.95)
    parts = []
    phases = []
    for _ in range(count):
        phases.append(rng.permutation(HOMES) % 3)
        power = 1000 * household_loads(rng, ROWS, HOMES) * (1 + 1j * rng.uniform(0.2, 0.45, HOMES))
        source = VOLTS + shared + 0.3 * drift(rng, (ROWS, 1), 0.95)
        parts.append(source - drops(*random_cables(rng, HOMES), phases[-1], power))
    volts = np.hstack(parts) + rng.normal(0, NOISE, (ROWS, count * HOMES))
    meters = [f"{name}-M{k + 1:04}" for k in range(count * HOMES)]
    readings = {
        "time": pd.date_range("2025-01-06", periods=ROWS, freq="15min").repeat(len(meters)),
        "meter": pd.Categorical.from_codes(np.tile(range(len(meters)), ROWS), meters),
        "voltage": volts.round(1).ravel(),
    }
    truth = {
        "meter": meters,
        "transformer": [f"{name}-T{k // HOMES + 1:02}" for k in range(len(meters))],
        "phase": ["ABC"[phase] for phase in np.concatenate(phases)],
        "district": name,
    }
    return pd.DataFrame(readings), pd.DataFrame(truth)
