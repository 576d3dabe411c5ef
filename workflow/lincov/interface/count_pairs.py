"""Pair counts from arrays."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lincov.catalogs.quantities import plain_numbers
from lincov.counting.binning import make_binning
from lincov.counting.pairs import Indexed, PairCounter, PairCounts, checked_points
from lincov.counting.pairwise.angular import AngularWeights, checked_angular
from lincov.counting.pairwise.bitwise import Bitwise, checked_bits
from lincov.counting.pairwise.rules import PairRules
from lincov.errors import LincovError, warn_of


@plain_numbers
@dataclass(frozen=True, eq=False)
class PairWeights:
    """Weights that correct pairs for fibre assignment. They multiply the points' own weights.

    bits: integers of shape (points, words), with a bit for each rerun of the assignment that is
        set if the galaxy got a fibre. A pair weighs realisations / (offset + bits in common), and
        0 where that divides by 0.
    bits2: those of the second catalogue. If only one catalogue has bits, as against randoms, its
        galaxies weigh realisations / (offset + their own bits).
    realisations, offset: DESI's 128 reruns and the real assignment are 129 and 1. Where the real
        assignment is one of the bits, the offset is 0.
    angular: a pair of arrays, (theta in degrees, weight). It is interpolated linearly in
        cos(theta), is 1 outside the table, and enters no norm.
    normalisation: "total" puts the correction for chance into the norm, as pycorr does by default.
        "counter" puts it into each pair's weight, as DESI does.
    """

    bits: ArrayLike | None = None
    bits2: ArrayLike | None = None
    realisations: int = 129
    offset: int = 1
    angular: Any = None
    _: KW_ONLY
    normalisation: str = "total"

    def __post_init__(self) -> None:
        scheme_of(self)
        angular_of(self)


def checked_pair_weights(weights: object) -> PairWeights:
    """None stands for no weights."""
    if not isinstance(weights, PairWeights | None):
        raise LincovError(f"pair_weights must be a PairWeights, not {type(weights).__name__}.")
    return weights or PairWeights()


def scheme_of(weights: PairWeights) -> Bitwise:
    return Bitwise(weights.realisations, weights.offset, weights.normalisation)


def angular_of(weights: PairWeights) -> AngularWeights | None:
    return None if weights.angular is None else checked_angular("angular", weights.angular)


@plain_numbers
def count_pairs(
    positions: ArrayLike,
    positions2: ArrayLike | None = None,
    *,
    mode: str = "smu",
    edges: Any,
    weights: ArrayLike | None = None,
    weights2: ArrayLike | None = None,
    los: str = "midpoint",
    box: ArrayLike | None = None,
    threads: int | None = None,
    pair_weights: PairWeights | None = None,
    theta_min: float | None = None,
    rp_min: float | None = None,
    mean_separations: bool = False,
) -> PairCounts:
    """Count pairs within ``positions``, or between it and ``positions2``, exactly as float64 would.

    positions: (N, 3), in Mpc/h, with the observer at the origin.
    mode: "s", "smu", "rppi", or "theta" for the angle in degrees seen from the origin.
    edges: one increasing array, or a pair for the 2-D modes. Bins are [low, high), but a mu bin
        that ends at 1 includes 1. Edges of mu or pi that start below 0 keep the sign of
        x2 - x1 along the line of sight; otherwise the absolute value is binned.
    los: "x", "y", "z", "midpoint", "bisector", or "firstpoint" for the direction of x1. Mode
        "theta" ignores it, and mode "s" needs it only for ``rp_min``.
    box: periodic lengths, one number or three. Points may lie outside it.
    threads: by default, every core that this process may use.
    pair_weights: bitwise and angular weights.
    theta_min, rp_min: leave out the pairs that are closer than this angle in degrees, or than this
        distance across the line of sight. A pair at the limit is kept, and the norm stays.
    mean_separations: also give the mean s, rp or theta in each bin.

    >>> count_pairs([[0, 0, 0], [3, 4, 0], [0, 0, 1]], mode="s", edges=[0, 5, 10]).pairs
    array([2, 4])
    """
    given = checked_pair_weights(pair_weights)
    cuts = [0.0 if cut is None else cut for cut in (theta_min, rp_min)]
    rules = PairRules(cuts[0], cuts[1], scheme_of(given))
    angular = angular_of(given)
    counter = PairCounter(make_binning(mode, edges), los, box, threads, rules=rules)
    for name, value in (("weights2", weights2), ("bits2", given.bits2)):
        if positions2 is None and value is not None:
            raise LincovError(f"{name} was given without positions2.")
    notes: list[str] = []

    def index(
        points: ArrayLike, given_weights: ArrayLike | None, bits: Any, suffix: str
    ) -> Indexed:
        if bits is not None:
            points, given_weights = checked_points(points, given_weights, suffix)
            bits = checked_bits(f"bits{suffix}", bits, len(points))
            notes.extend(rules.bitwise.check(f"bits{suffix}", bits))
        return counter.index(points, given_weights, suffix, bits=bits)

    one = index(positions, weights, given.bits, "")
    two = None if positions2 is None else index(positions2, weights2, given.bits2, "2")
    warn_of(notes)
    counted, sums = counter.count_with_separations(
        one, two, angular=angular, wanted=mean_separations
    )
    if sums is None:
        return counted
    means = np.divide(
        sums, counted.pairs, out=np.full(sums.shape, np.nan), where=counted.pairs != 0
    )
    return replace(counted, separations=means)
