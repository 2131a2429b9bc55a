"""The account of an input: what was read, what was assumed, and what was left out and why."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from laplearn._diagnostics import Note, listed, note

MUCH_LOST = 0.1
"""The share of the readings whose loss rules out the verdict "good"."""
MOST_NAMES = 1000
"""Of one omission, in summary.json."""


@dataclass
class Omission:
    """Things of one kind that were left out for one reason."""

    what: str
    """A noun: file, sheet, column, row, reading and so on."""
    reason: str
    counts: dict[str, int] = field(default_factory=dict)
    """How many each name stands for. A file that is read twice is then counted once."""
    lost: dict[str, float] = field(default_factory=dict)
    """By name, the share of the readings that went with it. Totals and repeats lose none."""

    def in_words(self) -> str:
        """Return one sentence on it."""
        names = listed(filter(None, self.counts))
        count = sum(self.counts.values())
        return f"{count:,} {self.what}(s) left out, {self.reason}" + (
            f": {names}." if names else "."
        )


@dataclass
class Account:
    files: list[str] = field(default_factory=list)
    assumptions: dict[str, None] = field(default_factory=dict)
    omissions: dict[tuple[str, str], Omission] = field(default_factory=dict)
    warnings: dict[Note, None] = field(default_factory=dict)

    def say(self, remark: str) -> None:
        """Record something that was assumed or done."""
        self.assumptions[remark] = None

    def warn(self, code: str, **fields: object) -> None:
        """Record a warning of the table in `_diagnostics`."""
        self.warnings[note(code, **fields)] = None

    def leave_out(
        self,
        what: str,
        reason: str,
        names: Iterable[object],
        each: int | np.integer = 1,
        lost: float = 0,
    ) -> None:
        """Record what was not used. Each name stands for ``each`` things and the share ``lost``."""
        for name in map(str, names if each else ()):
            omission = self.omissions.setdefault((what, reason), Omission(what, reason))
            omission.counts[name] = int(each)
            omission.lost[name] = float(lost)

    def absorb(self, other: "Account", topic: str) -> None:
        """Add the account of a further input, such as the power's."""
        if other is self:
            return
        self.files += other.files
        self.warnings |= other.warnings
        self.assumptions |= dict.fromkeys(
            f"Of the {topic}: {assumption}" for assumption in other.assumptions
        )
        for (what, reason), omission in other.omissions.items():
            key = f"{topic} {what}", reason
            self.omissions[key] = Omission(*key, omission.counts, omission.lost)

    @property
    def remarks(self) -> list[str]:
        """Return the account in sentences."""
        return [*self.assumptions, *(omission.in_words() for omission in self.omissions.values())]

    def summary(self) -> dict[str, Any]:
        """Return the files and the omissions, as summary.json holds them."""
        left_out = [
            {
                "what": omission.what,
                "count": sum(omission.counts.values()),
                "reason": omission.reason,
                "names": list(filter(None, omission.counts))[:MOST_NAMES],
            }
            for omission in self.omissions.values()
        ]
        return {"files": self.files, "left_out": left_out}

    def notes(self) -> Iterator[Note]:
        """Yield the warnings about the input, with one for any readings that were lost."""
        yield from self.warnings
        if losses := [
            omission for omission in self.omissions.values() if any(omission.lost.values())
        ]:
            share = min(sum(sum(omission.lost.values()) for omission in losses), 1)
            code = "much_input_lost" if share >= MUCH_LOST else "input_lost"
            yield note(code, share=share, what=" ".join(omission.in_words() for omission in losses))
