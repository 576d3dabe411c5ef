"""The difference between a mock's shifted randoms and a table's unshifted ones.

It is smooth and small, so a few points with signed weights stand for it with little noise.
docs/randoms.md has the method.
"""

import numpy as np

from lincov.survey.catalog import Catalog, Floats
from lincov.tabulated.lattice import Lattice
from lincov.tabulated.layout import TablePlan, spread_halves
from lincov.tabulated.partition import RandomParts, Streams
from lincov.tabulated.sizes import DIFFERENCE_POINTS, SHIFTED_RANDOMS

_SHARPENING = 1, 1.5, 3.5, -6  # a polynomial in minus a twelfth of the second differences


def differences(
    layout: TablePlan, shifted: Catalog, split_streams: Streams, random: np.random.Generator
) -> list[Catalog]:
    """S - R for each half of the ``shifted`` randoms. Their weights add up to 0, and S's to 1."""
    share = min(SHIFTED_RANDOMS * layout.galaxies / len(shifted), 1)
    on_nodes = spread_halves(layout.lattice, RandomParts(shifted, share, 2, split_streams))[1]
    # A half's DR is counted against the other half of R. With the same here, their noise cancels.
    changes = on_nodes - layout.spread[::-1]
    return [_drawn(layout, _sharpened(layout.lattice, change), random) for change in changes]


def _sharpened(lattice: Lattice, change: Floats) -> Floats:
    """Spreading to the nodes and drawing within their cells blur a wave by sinc^3 along each axis.

    This undoes that for the waves that reconstruction restores, and drops the shortest, which hold
    only noise. The linear term alone would leave the variances 2 to 3% too low.
    """
    total = np.zeros_like(change)
    for coefficient in reversed(_SHARPENING):
        total = total @ lattice.sharpening - total + coefficient * change
    return total


def _drawn(layout: TablePlan, change: Floats, random: np.random.Generator) -> Catalog:
    """Half of the points stand for the nodes that gain weight, and half for those that lose it."""
    size, moved = max(round(DIFFERENCE_POINTS * layout.galaxies / 2), 1), np.abs(change).sum() / 2
    chances = np.maximum([change, -change], 0)
    nodes = np.concatenate([random.choice(len(change), size, p=p / p.sum()) for p in chances])
    positions = (layout.cells[nodes] + random.random((2 * size, 3))) * layout.spacing
    return Catalog(positions, np.repeat([moved, -moved], size) / size)
