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
    "limited_by": "limited by",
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
    """Yield the terminal's line on the weakest home, or on why there is no figure."""
    if hosting is None:
        return
    if hosting["hosting_kw"].count():
        weakest = hosting.loc[hosting["hosting_kw"].idxmin()]
        yield (
            f"The weakest home, {weakest['meter']}, can add {weakest['hosting_kw']:.1f} kW of "
            f"solar. {summary['hosting']['note']}"
        )
    else:
        yield summary["hosting"]["note"]


def sections(
    summary: Mapping[str, Any], hosting: pd.DataFrame | None, meters: pd.DataFrame
) -> Iterator[page.Grid]:
    """Yield the page's sections on single homes, and on all homes at once."""
    if hosting is None:
        return
    yield from of_homes(
        hosting.assign(transformer=meters["transformer"]), summary["hosting"]["note"]
    )
    streets = pd.DataFrame(summary["transformers"])[list(STREET_HEADERS)]
    if streets["hosting_kw_each_low"].count():
        streets = streets.astype(dict.fromkeys(list(STREET_HEADERS)[1:], float)).round(1)
        about = "If every metered home adds the same solar. An empty cell is not known."
        table = streets.sort_values("hosting_kw_each_low").rename(columns=STREET_HEADERS)
        yield page.Grid("streets", "Solar on all homes at once", table, about)


def of_homes(homes: pd.DataFrame, note: str) -> Iterator[page.Grid]:
    """Yield the sections on the homes over the limit, with the least room, and without a figure.

    ``homes`` is hosting.csv with each meter's transformer.
    """
    over = homes[homes["headroom_volts"] < 0].sort_values("headroom_volts")
    if len(over):
        table = over[["meter", "transformer"]].assign(**{"over by (V)": -over["headroom_volts"]})
        about = "Their voltage passes the limit with the solar that there is today."
        yield page.Grid("over_limit", "Homes over the limit already", table, about)

    weakest = homes.dropna(subset="hosting_kw").nsmallest(WEAKEST, "hosting_kw")
    table = weakest[list(HOME_HEADERS)].round({"hosting_kw": 1, "hosting_kw_low": 1})
    about = f"The solar that one home can add, if no other does. {note} All are in hosting.csv."
    yield page.Grid("hosting", "The weakest homes", table.rename(columns=HOME_HEADERS), about)

    lacking = homes[homes["hosting_kw"].isna()]
    if len(weakest) and len(lacking):
        table = lacking[["meter", "transformer", "note"]].rename(columns={"note": "why"})
        yield page.Grid("no_figure", "Homes without a figure for solar", table)
