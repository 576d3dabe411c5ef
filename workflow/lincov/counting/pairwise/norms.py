"""The norm of a count: the weight of all its pairs, without cuts or angular weights."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lincov.counting.pairwise.bitwise import Bitwise, Floats, Words, set_bits
from lincov.errors import LincovError


@dataclass(frozen=True, eq=False)
class Totals:
    """A catalogue's sums of w and of w^2, as (patches, classes).

    A class is the galaxies with one number of set bits. Without bits there is one class.
    """

    sums: Floats
    squares: Floats
    classes: NDArray[np.int64]  # those that have points
    held_by_all: Words | None  # the bits that every galaxy has


def totals_of(
    size: int,
    weights: Floats | None,
    bits: Words | None,
    scheme: Bitwise,
    patches: NDArray[np.int64] | None = None,
    count: int = 1,
) -> Totals:
    """``patches`` has each point's, of ``count`` in all."""
    labels = np.zeros(size, np.int64) if patches is None else patches
    classes, width, held_by_all = np.zeros(1, np.int64), 1, None
    if bits is not None:
        bit_counts, width = set_bits(bits), scheme.reruns + 1
        labels, classes = labels * width + bit_counts, np.flatnonzero(np.bincount(bit_counts))
        held_by_all = np.bitwise_and.reduce(bits, axis=0)
    sums, squares = (
        np.bincount(labels, None if weights is None else weights**power, count * width)
        .reshape(count, width)
        .astype(np.float64)
        for power in (1, 2)
    )
    return Totals(sums, squares, classes, held_by_all)


def reruns_of_all(one: Totals, two: Totals) -> int:
    """The number of reruns that hold every galaxy of two catalogues with bits."""
    assert one.held_by_all is not None
    assert two.held_by_all is not None
    if len(one.held_by_all) != len(two.held_by_all):
        raise LincovError(
            f"One catalogue's bitwise weights have {len(one.held_by_all)} words and the other's "
            f"{len(two.held_by_all)}. Both must be of the same reruns, packed alike."
        )
    return int(set_bits(one.held_by_all & two.held_by_all))


def class_weights(one: Totals, two: Totals, scheme: Bitwise) -> Floats:
    """What a pair adds to the norm over w_i w_j, as (classes of one, classes of two)."""
    if one.held_by_all is not None and two.held_by_all is not None:
        return scheme.norm_table(one.classes, reruns_of_all(one, two))
    left, right = (
        np.ones(1) if totals.held_by_all is None else scheme.inverse_probabilities()
        for totals in (one, two)
    )
    return np.outer(left, right)


def norms(one: Totals, two: Totals | None, scheme: Bitwise) -> tuple[Floats, Floats]:
    """Of the pairs within each patch, and of those with one point in it. Without ``two``, auto."""
    table = class_weights(one, two or one, scheme)
    first, second = one.sums @ table, (two or one).sums
    inside = (first * second).sum(axis=1)
    across = first * (second.sum(axis=0) - second) + second * (first.sum(axis=0) - first)
    if two is None:
        inside -= one.squares @ np.diag(table)
    return inside, across.sum(axis=1)
