"""The delete-one jackknife as a survey's covariance, and how far its patches can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lincov.estimators.jackknife import PatchPairs
from lincov.estimators.landy_szalay import Floats

FEWEST_PATCHES = 3
# Beyond this share of a bin's pairs across borders, the patches are no larger than its scale.
MOST_ACROSS = 0.5
# The effective number of patches may be this much of their number.
LEAST_EVEN = 0.5


@dataclass(frozen=True, eq=False)
class Partition:
    """How a survey is shared among its patches."""

    shares: Floats  # of the randoms' weight
    galaxies: Floats  # likewise, of the galaxies'
    across: Floats  # for each separation, the share of random pairs that cross a border

    @classmethod
    def of(cls, dd: PatchPairs, rr: PatchPairs) -> Self:
        inside, crossing = rr.pairs.sum(axis=(1, 3))
        total = 2 * inside + crossing
        across = np.divide(crossing, total, out=np.zeros(len(total)), where=total > 0)
        return cls(rr.patch_shares, dd.patch_shares, across)

    @classmethod
    def together(cls, parts: Sequence[Self], weights: Sequence[float]) -> Self:
        """Of surveys that lie apart, each with this weight in the whole."""
        own = list(zip(parts, np.divide(weights, sum(weights)), strict=True))
        return cls(
            np.concatenate([weight * part.shares for part, weight in own]),
            np.concatenate([weight * part.galaxies for part, weight in own]),
            np.sum([weight * part.across for part, weight in own], axis=0),
        )

    @property
    def count(self) -> int:
        return len(self.shares)

    @property
    def effective(self) -> float:
        """So many equal patches would give a covariance that is as noisy."""
        return float(1 / (self.shares @ self.shares))

    @property
    def error_of_errors(self) -> float:
        """The relative scatter of an error bar, for Gaussian data."""
        return float(max(2 * (self.effective - 1), 1) ** -0.5)

    def trusted_below(self, edges: Floats) -> float | None:
        """The separation from which the patches are too small, if there is one."""
        beyond = np.flatnonzero(self.across > MOST_ACROSS)
        return float(edges[beyond[0]]) if len(beyond) else None

    def warnings(self, edges: Floats, name: str) -> list[str]:
        """``name`` is that of the separation, whose bins have these ``edges``."""
        lines = []
        if (limit := self.trusted_below(edges)) is not None:
            lines.append(
                f"from {name} = {limit:.3g} on, up to {self.across.max():.0%} of the pairs cross a "
                "border, so the patches are too small for reliable errors there. Use fewer patches."
            )
        if self.effective < LEAST_EVEN * self.count:
            lines.append(
                f"the {self.count} patches are so unequal that they are worth {self.effective:.1f} "
                f"equal ones. The largest holds {self.shares.max():.0%} of the randoms."
            )
        for what, shares in (("galaxies", self.galaxies), ("randoms", self.shares)):
            if lacking := np.count_nonzero(shares == 0):
                lines.append(f"{lacking} of the {self.count} patches have no {what}.")
        return [f"Warning: {line}" for line in lines]
