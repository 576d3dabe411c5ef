"""Choose rows of a pool at random, in little memory however large the pool is."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.int64]
BLOCK = 1 << 20
SPARSE = 50  # numpy lists all the rows to choose more than one in so many
_MANY = 1 << 23


def choose(random: np.random.Generator, rows: int, size: int) -> NDArray[Any]:
    """What ``random.choice(rows, size, replace=False)`` gives, in 4 bytes a row and not 8 to 16."""
    if not _MANY < rows < 2**31 or size <= rows // SPARSE:
        return random.choice(rows, size, replace=False)
    order = np.arange(rows, dtype=np.int32)
    first = max(rows - size, 1)
    for end in range(rows, first, -BLOCK):
        places = np.arange(end - 1, max(end - BLOCK, first) - 1, -1)
        _compiled_swap()(order, places, random.integers(0, places, endpoint=True))
    return order[rows - size :].copy()


def _swap(order: NDArray[np.int32], places: Rows, others: Rows) -> None:
    for k in range(len(places)):
        order[places[k]], order[others[k]] = order[others[k]], order[places[k]]


@cache
def _compiled_swap() -> Any:
    import numba

    return numba.njit(_swap)


def by_lots(
    in_file: Sequence[Rows], needs: Sequence[int], random: np.random.Generator
) -> list[Rows]:
    """Each row of a file draws a lot. Gives the places of the lowest lots among the first of two
    sorted lists of rows, and of the highest among the second, from the extreme inwards.
    """
    total = max(int(rows[-1]) for rows in in_file) + 1
    block = max(BLOCK, *needs)
    best = [(np.empty(0), np.empty(0, dtype=np.int64)) for _ in in_file]
    for start in range(0, total, block):
        lots = random.random(min(block, total - start))
        for tracer, (sign, rows, need) in enumerate(zip((1, -1), in_file, needs, strict=True)):
            low, high = bisect_left(rows, start), bisect_left(rows, start + block)
            values = np.r_[best[tracer][0], sign * lots[rows[low:high] - start]]
            places = np.r_[best[tracer][1], np.arange(low, high)]
            kept = np.argpartition(values, need)[:need] if need < len(values) else slice(None)
            best[tracer] = values[kept], places[kept]
    return [places[np.argsort(values)] for values, places in best]


def have_common_row(one: Rows, two: Rows) -> bool:
    """Both are sorted."""
    for start in range(0, len(one), BLOCK):
        block = one[start : start + BLOCK]
        low, high = bisect_left(two, block[0]), bisect_left(two, block[-1] + 1)
        for first in range(low, high, BLOCK):
            if np.isin(block, two[first : first + BLOCK]).any():
                return True
    return False
