"""How the room for solar is shown."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from laplearn._report import page

WEAKEST = 10
"""The homes that the page lists."""
HOME_HEADERS = {
    "meter": "meter",
    "transformer": "transformer",
    "hosting_kw": "can add (kW)",
    "hosting_kw_low": "at least (kW)",
    "headroom_volts": "below the limit (V)",
    "volts_per_kw": "rise for 1 kW (V)",
}
STREET_HEADERS = {
    "transformer": "transformer",
    "hosting_kw_each": "each home can add (kW)",
    "hosting_kw_each_low": "at least (kW)",
    "hosting_kw_total": "all together (kW)",
}


def in_words(summary: Mapping[str, Any], hosting: pd.DataFrame | None) -> Iterator[str]:
    """Yield the terminal's line on the weakest home, if there are hosting capacities."""
    if hosting is not None and hosting["hosting_kw"].count():
        weakest = hosting.loc[hosting["hosting_kw"].idxmin()]
        yield (
            f"The weakest home, {weakest['meter']}, can add {weakest['hosting_kw']:.1f} kW of "
            f"solar. {summary['hosting']['note']}"
        )


def sections(
    summary: Mapping[str, Any], hosting: pd.DataFrame | None, meters: pd.DataFrame
) -> Iterator[page.Grid]:
    """Yield the page's sections on the weakest homes, and on all homes at once."""
    if hosting is None:
        return
    homes = hosting.assign(transformer=meters["transformer"])
    yield weakest_homes(homes, summary["hosting"]["note"])
    streets = pd.DataFrame(summary["transformers"])[list(STREET_HEADERS)]
    if streets["hosting_kw_each_low"].count():
        streets = streets.astype(dict.fromkeys(list(STREET_HEADERS)[1:], float)).round(1)
        about = "If every metered home adds the same solar. An empty cell is not known."
        table = streets.sort_values("hosting_kw_each_low").rename(columns=STREET_HEADERS)
        yield page.Grid("streets", "Solar on all homes at once", table, about)


def weakest_homes(homes: pd.DataFrame, note: str) -> page.Grid:
    """Return the section on the homes with the least room, from hosting.csv with transformers."""
    weakest = homes.dropna(subset="hosting_kw").nsmallest(WEAKEST, "hosting_kw")
    table = weakest[list(HOME_HEADERS)].round({"hosting_kw": 1, "hosting_kw_low": 1})
    about = f"The solar that one home can add, if no other does. {note} All are in hosting.csv."
    return page.Grid("hosting", "The weakest homes", table.rename(columns=HOME_HEADERS), about)
