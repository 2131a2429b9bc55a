"""A tree as the sets of meters below its lines.

R = Σ r_e a_e a_eᵀ, where a_e marks the meters below line e. The marks are the columns of a
matrix, the meters' own lines first. That sum need not be a tree, so rival sets can be fitted
side by side and the data left to choose.
"""

from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy import sparse

from lapcore.lowlevel import Array, Indices, Mask

MOST_SIBLINGS = 25
"""Of a junction with more lines, only some pairs are tried together."""
MOST_MENDS = 4
SHORTEST_START = 0.01
"""Of the mean length: no line of a first tree is shorter."""


def joined_neighbours(shared: Array) -> tuple[Mask, Array]:
    """Return the sets and lengths that neighbour joining gives for the resistance that pairs share.

    The source is one more leaf.
    """
    size = len(shared)
    own = np.r_[shared.diagonal(), 0]
    distances = np.add.outer(own, own) - 2 * np.pad(shared, (0, 1))
    sets = np.eye(size + 1, dtype=bool)
    found = [*sets[:size].copy(), *[~sets[size]] * (size > 1)]
    for count in range(size + 1, 3, -1):
        now = distances[:count, :count]
        totals = now.sum(axis=0)
        merit = (count - 2) * now - totals - totals[:, None]
        np.fill_diagonal(merit, np.inf)
        i, j = sorted(divmod(int(merit.argmin()), count))
        now[i] = now[:, i] = (now[i] + now[j] - now[i, j]) / 2
        now[i, i], sets[i] = 0, sets[i] | sets[j]
        found.append(sets[i] ^ sets[i, size])  # the side away from the source
        now[j], sets[j] = now[-1], sets[count - 1]
        now[:, j] = now[:, -1]
    below = np.array(found).T[:size]
    marks = below.astype(float)
    lengths = np.linalg.solve((marks.T @ marks) ** 2, np.einsum("ie,ie->e", marks, shared @ marks))
    return below, lengths.clip(SHORTEST_START * np.abs(lengths).mean())


def overlaps(first: Mask, second: Mask) -> tuple[Mask, Mask]:
    """Return which of the first sets lie inside which of the second, and which cross them."""
    common = first.T.astype(np.float32) @ second.astype(np.float32)
    inside = common == first.sum(axis=0, dtype=np.float32)[:, None]
    return inside, (common > 0) & ~inside & (common < second.sum(axis=0, dtype=np.float32))


def uncrossed(below: Mask, scores: Array) -> Mask:
    """Return the sets, each changed by the fewest meters so that it crosses none of a higher score.

    A set that cannot be mended so is left empty.
    """
    result, crossing = below.copy(), overlaps(below, below)[1]
    contested = np.flatnonzero(crossing.any(axis=0))
    settled = np.isin(np.arange(len(scores)), contested, invert=True)
    for line in contested[np.argsort(-scores[contested])]:
        own, others = result[:, line], result[:, settled]
        for _ in range(MOST_MENDS):
            rivals = others[:, overlaps(own[:, None], others)[1][0]]
            if not rivals.size:
                break
            ways = np.hstack([own[:, None] | rivals, own[:, None] & rivals, own[:, None] & ~rivals])
            changed = (ways != own[:, None]).sum(axis=0)
            own = ways[:, (changed + overlaps(ways, others)[1].sum(axis=1)).argmin()]
        else:
            own = np.zeros(len(own), bool)
        result[:, line], settled[line] = own, True
    return result


def parents(below: Mask) -> Indices:
    """Return the line above each, or −1."""
    sizes, order = below.sum(axis=0), np.arange(below.shape[1])
    above = overlaps(below, below)[0] & (order[:, None] != order) & (sizes > 1)
    return np.where(above.any(axis=1), np.where(above, sizes, np.inf).argmin(axis=1), -1)


def proposals(below: Mask, phases: Indices | None = None) -> Mask:
    """Return the sets that one move makes.

    A move joins two siblings, or all but one; or takes a set up past its parent, or down into a
    sibling; or parts a set by ``phases``. Sets are Python's integers here, a bit a meter.
    """
    size, up = len(below), parents(below).tolist()
    sets = _as_integers(below)
    on_phase = [] if phases is None else _as_integers(phases[:, None] == np.unique(phases))
    children: dict[int, list[int]] = {}
    for line, above in enumerate(up):
        children.setdefault(above, []).append(line)
    new = [2**size - 1, *(own & k for own in sets[size:] for one in on_phase for k in (one, ~one))]
    for node, lines in children.items():
        own = [sets[line] for line in lines]
        whole, some = sum(own), own[:: 1 + (len(own) - 1) // MOST_SIBLINGS]
        new += [whole & ~one for one in own] + [a | b for a, b in combinations(some, 2)]
        siblings = (
            [sets[s] for s in children[up[node]][:MOST_SIBLINGS] if s != node] if node >= 0 else []
        )
        new += [s | part for s in siblings for one in some for part in (one, whole & ~one)]
    known = {0, *sets}
    width = -(-size // 8)
    packed = b"".join(
        one.to_bytes(width, "little") for one in dict.fromkeys(new) if one not in known
    )
    bits = np.frombuffer(packed, np.uint8).reshape(-1, width)
    return np.unpackbits(bits, axis=1, count=size, bitorder="little").T.astype(bool)


def _as_integers(sets: Mask) -> list[int]:
    """Return each set as an integer with a bit a meter."""
    packed = np.packbits(sets.T, axis=1, bitorder="little")
    return [int.from_bytes(one.tobytes(), "little") for one in packed]


def restricted(below: Mask, lengths: Array, members: Indices) -> tuple[Mask, Array]:
    """Return the tree of some meters. Lines that feed the same ones of them become one."""
    own = below[members]
    keys = {one.tobytes(): k for k, one in enumerate(np.eye(len(members), dtype=bool))}
    feeding = np.flatnonzero(own.any(axis=0))
    places = [keys.setdefault(own[:, line].tobytes(), len(keys)) for line in feeding]
    sets = np.frombuffer(b"".join(keys), bool).reshape(len(keys), -1).T
    return sets.copy(), np.bincount(places, lengths[feeding], len(keys)).astype(float)


class ByPhase:
    """Sets split by phase. Each part is a term: what a line does to its meters of one phase."""

    def __init__(self, sets: Mask, phases: Indices, dtype: type = float) -> None:
        self.phases, on_phase = phases, phases == np.arange(phases.max() + 1)[:, None]
        self.owner, self.phase = np.nonzero((on_phase.astype(np.float32) @ sets).T)
        self.whole: Array = sets[:, self.owner].astype(dtype)
        """For each term, the marks of its whole set."""
        self.marks = self.whole * on_phase[self.phase].T
        """And those of its own phase."""
        self.counts = np.bincount(self.owner, minlength=sets.shape[1])

    def feeding(self, pattern: Array) -> Array:
        """Return what each meter's load adds to each term, given the effects between phases."""
        return self.whole * pattern.astype(self.whole.dtype)[self.phase][:, self.phases].T


def summed_rows(rows: Array, counts: Indices) -> Array:
    """Return the sums of consecutive rows, so many at a time."""
    if len(counts) == len(rows):
        return rows
    return _adder(tuple(counts.tolist()), rows.dtype) @ rows


@lru_cache(8)
def _adder(counts: tuple[int, ...], dtype: np.dtype) -> sparse.csr_array:
    """Return the matrix that `summed_rows` applies. Building it takes longer than using it."""
    ends = np.cumsum([0, *counts])
    return sparse.csr_array((np.ones(ends[-1], dtype), np.arange(ends[-1]), ends))


def within_sets(counts: Indices, *products: tuple[Array, Array, Array, Array]) -> Array:
    """Return, for each set, Σ (a_s · b_t)(c_s · d_t) over its pairs of terms and over ``products``.

    Each product must be symmetric in s and t.
    """
    owner, total = np.repeat(np.arange(len(counts)), counts), np.zeros(len(counts))
    for apart in range(counts.max()):
        first, second = slice(len(owner) - apart), slice(apart, None)
        for a, b, c, d in products:
            pairs = np.einsum("it,it->t", a[:, first], b[:, second])
            pairs *= np.einsum("it,it->t", c[:, first], d[:, second]) * (
                owner[first] == owner[second]
            )
            total += (2 if apart else 1) * np.bincount(owner[first], pairs, len(counts))
    return total
