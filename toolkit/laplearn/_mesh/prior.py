"""What the user knows or asks for, besides the readings."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

from lapcore.errors import InputError
from laplearn._stats.injections import Injections


@dataclass(frozen=True, eq=False)
class PriorKnowledge:
    """What the user knows or asks for, besides the readings."""

    method: str = "wald"
    lam: float | str = "ebic"
    radial: bool = False
    candidates: Iterable[Sequence[Hashable]] | None = None
    injections: Injections | None = None
    is_water: bool = False
    """Whether the readings are named as pressures or heads."""

    def __post_init__(self) -> None:
        if self.method not in ("wald", "l1"):
            raise InputError(f"method must be 'wald' or 'l1', not {self.method!r}")
        if isinstance(self.lam, str) and self.lam not in ("ebic", "cv"):
            raise InputError(f"lam must be a number, 'ebic' or 'cv', not {self.lam!r}")
        if self.method == "wald" and self.lam != "ebic":
            raise InputError("lam belongs to the method 'l1'; the default method has none")
        if self.method == "l1" and self.radial:
            raise InputError("radial cannot be combined with the method 'l1'")
