"""How the weights that were given become those that a solve uses, and that map's derivative.

Where a side is rescaled, a′ = s a / Σa. The common total s is 1 with `normalize`, and in a balanced
problem the mean of the totals that were given. Every array has a leading axis of members.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Array

Named = dict[str, Array]

# A balanced problem has no value at unequal totals, but rounding to 16 bits and finite differences
# both lead there. A larger gap, as a share of the larger total, is left for the solver to refuse.
LARGEST_GAP = 0.01


def total(values: Array) -> Array:
    sums: Array = values.sum(axis=-1, keepdims=True)
    return sums


def with_equal_totals(a: Array, b: Array) -> tuple[Array, Array]:
    """Both sides scaled to the mean of their totals, in each member where those nearly agree."""
    with np.errstate(all="ignore"):
        of_a, of_b = total(a), total(b)
        close = abs(of_a - of_b) < LARGEST_GAP * np.maximum(of_a, of_b)
        mean = (of_a + of_b) / 2
        return a * np.where(close, mean / of_a, 1), b * np.where(close, mean / of_b, 1)


@dataclass(frozen=True)
class Rescaling:
    """`used` has a′ and b′, and `given` has those of a and b that were given."""

    given: Named
    used: Named
    normalize: bool
    balanced: bool

    @property
    def share(self) -> float:
        """∂s / ∂Σa, for a side that was given."""
        return 0 if self.normalize else 1 / len(self.given)

    def tangents(self, changes: Named) -> Named:
        """da′ = (s da − a′ Σda) / Σa + a′ ds / s, and likewise db′."""
        if not (changes and (self.normalize or self.balanced)):
            return changes
        s = total(self.used["a"])
        growth = self.share * sum(map(total, changes.values())) / s
        found = {side: used * growth for side, used in self.used.items()}
        for side, change in changes.items():
            found[side] += (s * change - self.used[side] * total(change)) / total(self.given[side])
        return found

    def gradients(self, slopes: Named) -> Named:
        """The transpose of that: from the gradients by a′ and b′ to those by the given sides."""
        if not (self.given and (self.normalize or self.balanced)):
            return slopes
        s = total(self.used["a"])
        # The slope at a weight of zero may be infinite.
        sums = {side: total(w * np.where(w > 0, slopes[side], 0)) for side, w in self.used.items()}
        by_total = self.share * (sums["a"] + sums["b"]) / s
        return {
            side: (s * slopes[side] - sums[side]) / total(weights) + by_total
            for side, weights in self.given.items()
        }
