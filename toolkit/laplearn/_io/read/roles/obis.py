"""Spell out OBIS codes, A-B:C.D.E, by which meters name their registers."""

import re

CODE = re.compile(
    r"(?<![\d.])(?P<medium>1[-.]\d{1,3}[:.])?(?P<quantity>[1-9]\d?)\.(?P<processing>[1-9]\d?)"
    r"\.(?P<variant>\d{1,3})(?:[*.]255)?(?![\d.])"
)
QUANTITIES = {
    1: "{} import",
    2: "{} export",
    3: "reactive {} import",
    4: "reactive {} export",
    5: "reactive {} import quadrant1",
    6: "reactive {} import quadrant2",
    7: "reactive {} export quadrant3",
    8: "reactive {} export quadrant4",
    9: "apparent",
    11: "current",
    12: "voltage",
    13: "pf",
    14: "frequency",
    15: "{} absolute",  # import plus export, both taken as positive
    16: "{}",
}
"""By group C, with a gap for "power" or "energy". Adding 20, 40 or 60 gives phase 1, 2 or 3."""
PHASE_STEP = 20
"""What each phase adds to the code of a quantity."""
ENERGIES = {8, 9, 10, 29, 30}
"""The values of group D for integrals over time."""
REGISTERS = {8, 9, 10}
"""The values of group D for integrals that run on, and are not of one interval."""
PRESENT_VALUES = {4, 5, 7, 14, 15, 24, 25, 27, 28}
"""The values of group D for an instant or a mean. Most others are about events."""
EXTREMES = {3: "min", 13: "min", 23: "min", 6: "max", 16: "max", 26: "max"}
"""The values of group D for a least or a greatest value."""
UNMISTAKABLE = {7, 8, 29}
"""The values of group D with which three numbers inside a longer name are a code."""
TOTALS = {0, 255}
"""The values of group E that name no tariff and no harmonic."""
MOST_TARIFFS = 8
"""Of a register. A higher variant is no tariff."""
LAST_PHASE = 3
"""Codes beyond it are those of the neutral, or of other things."""


def spelt_out(name: str) -> str:
    """Return a name with each OBIS code in words. One that is no reading is called "other"."""
    return CODE.sub(lambda code: _in_words(code, name), name)


def _in_words(code: re.Match[str], name: str) -> str:
    """Return the words for a code, or the code itself if it may be something else."""
    phase, quantity = divmod(int(code["quantity"]), PHASE_STEP)
    processing = int(code["processing"])
    variant = int(code["variant"])
    is_known = phase <= LAST_PHASE and quantity in QUANTITIES
    is_harmonic = variant not in TOTALS and (
        variant > MOST_TARIFFS or "{}" not in QUANTITIES.get(quantity, "")
    )
    is_plain = is_known and not is_harmonic and (code[0] == name or processing in UNMISTAKABLE)
    is_count = is_known and code[0] == name and variant in TOTALS
    if not (code["medium"] or is_plain or is_count):
        return code[0]
    if not is_known or is_harmonic or processing not in {*ENERGIES, *PRESENT_VALUES, *EXTREMES}:
        return f" (other {code[0]}) "
    words = [QUANTITIES[quantity].format("energy" if processing in ENERGIES else "power")]
    if processing in REGISTERS:
        words.append("register")
    if processing in EXTREMES:
        words.append(EXTREMES[processing])
    if variant not in TOTALS:
        words.append(f"tariff{variant}")
    if phase:
        words.append(f"L{phase}")
    return f" {' '.join(words)} "
