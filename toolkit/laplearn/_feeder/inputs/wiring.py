"""What the user knows of a feeder's wiring."""

from dataclasses import dataclass

from lapcore.errors import InputError
from laplearn._feeder.settings import PHASES

FOUR_WIRE = "four-wire"
THREE_WIRE = "three-wire"
SERVICE = "service-transformers"
WIRINGS = (FOUR_WIRE, THREE_WIRE, SERVICE)


@dataclass(frozen=True, kw_only=True)
class Wiring:
    n_phases: int | None = None
    wiring: str | None = None

    def __post_init__(self) -> None:
        if self.n_phases not in (None, 1, 2, 3):
            raise InputError("n_phases must be 1, 2 or 3")
        if self.wiring not in (None, *WIRINGS):
            raise InputError(f"wiring must be one of {', '.join(WIRINGS)}")

    @property
    def count(self) -> int | None:
        """Return the number of phases, if it is known."""
        return self.n_phases or (PHASES if self.wiring else None)
