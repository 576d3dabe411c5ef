"""Sample the sums that the three-point covariance is made of.

Write T for what a triangle adds to zeta, Q for what a pair adds to xi, and i' for the cloud about
i, weighted by xi. A group is a centre i, with legs j of a second colour and k of a third. Each term
is then an outer product of two sums:

    ijk:  T(ijk)    U = T(i'jk)    V = T(ij'k')
    ij:   X = T(i'ij)    Y = T(ij'j)    Z = T(i'j'j)    Q(ij)    Q(ij')
    i:    H, the sum of Y over legs
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lincov.counting.jit import cached, helper
from lincov.estimators.landy_szalay import Floats
from lincov.semi_analytic.basis import Basis, row_of
from lincov.semi_analytic.cells import SHOT, WEIGHT, ColouredPoints, Kernel
from lincov.semi_analytic.sampler import (
    DX,
    DY,
    DZ,
    VALUE,
    State,
    Triple,
    draw,
    fill_cloud,
    less,
    places_of,
    position,
    s_and_mu,
    uniform,
    xi_of,
)
from lincov.semi_analytic.triangles import (
    LANES,
    TRIANGLE_ROWS,
    WEIGHTS,
    Shapes,
    Singles,
    sum_triangles,
)

LEGS, CLOUD = 16, 256  # tries for each colour's legs, and for a cloud
PICKS = 24  # triangles in U or V
_GOLDEN = (5**0.5 - 1) / 2


class GroupScratch(NamedTuple):
    """One task's memory. The last seven are the results of a batch of groups."""

    state: State
    found: NDArray[np.int64]
    weights: Floats
    clouds: Singles  # (1 + 2 LEGS, 6, CLOUD): the centre's, then each leg's
    sizes: NDArray[np.int64]
    offsets: Singles  # (1 + 2 LEGS, 3): of those points from the centre
    triangles: Singles
    sums: Singles
    legs: NDArray[np.int64]  # (groups, 2, LEGS)
    chances: Floats  # one over each leg's probability, and 0 for one that is missing
    of_legs: Singles  # (groups, 2, LEGS, 3, zeta): X, Y and Z
    pairs: Singles  # (groups, 1 + 4 LEGS, xi): Q(ii'), then each leg's Q(ij) and Q(ij')
    of_triples: Singles  # (3, triples, zeta): T, U and V
    factors: Singles  # (6, triples)
    clustering: Floats  # (groups,): the sum over the centre's cloud


def make_work(shapes: Shapes, basis: Basis, groups: int, seed: int) -> GroupScratch:
    sides = int(shapes.places.max()) + 1
    size, triples = sides * shapes.polynomials.shape[1], groups * LEGS**2
    return GroupScratch(
        state=np.array([seed], np.uint64),
        found=np.empty(CLOUD, np.int64),
        weights=np.empty(CLOUD),
        clouds=np.empty((1 + 2 * LEGS, 6, CLOUD), np.float32),
        sizes=np.empty(1 + 2 * LEGS, np.int64),
        offsets=np.zeros((1 + 2 * LEGS, 3), np.float32),
        triangles=np.empty((TRIANGLE_ROWS, CLOUD + 16), np.float32),
        sums=np.empty((sides, LANES), np.float32),
        legs=np.zeros((groups, 2, LEGS), np.int64),
        chances=np.zeros((groups, 2, LEGS)),
        of_legs=np.zeros((groups, 2, LEGS, 3, size), np.float32),
        pairs=np.zeros((groups, 1 + 4 * LEGS, basis.legendre[:, :, 0].size), np.float32),
        of_triples=np.empty((3, triples, size), np.float32),
        factors=np.empty((6, triples), np.float32),
        clustering=np.empty(groups),
    )


@cached
def sample_groups(
    space: ColouredPoints,
    shapes: Shapes,
    basis: Basis,
    legs: Kernel,
    near: Kernel,
    centres: NDArray[np.int64],
    work: GroupScratch,
) -> int:
    """Gives the number of triples."""
    state, scratch, filled = work.state, (work.found, work.weights), 0
    for group, centre in enumerate(centres):
        start, about = position(space, centre), places_of(space, centre)
        counts = (
            draw(space, legs, 1, about, state, work.legs[group, 0], work.chances[group, 0]),
            draw(space, legs, 2, about, state, work.legs[group, 1], work.chances[group, 1]),
        )
        work.sizes[0] = fill_cloud(space, near, 0, centre, state, scratch, work.clouds[0])
        work.clustering[group] = 0
        for k in range(work.sizes[0]):
            work.clustering[group] += work.clouds[0, VALUE, k]
        _sum_pairs(space, basis, work, start, 0, True, work.pairs[group, 0])
        for side, count in enumerate(counts):
            for n in range(count, LEGS):
                work.legs[group, side, n], work.chances[group, side, n] = 0, 0
            for n in range(count):
                leg, j, (x, y, z) = (
                    work.legs[group, side, n],
                    1 + side * LEGS + n,
                    _three(work.of_legs[group, side, n]),
                )
                work.offsets[j, 0], work.offsets[j, 1], work.offsets[j, 2] = less(
                    space, position(space, leg), start
                )
                size = work.sizes[j] = fill_cloud(
                    space, near, 1 + side, leg, state, scratch, work.clouds[j]
                )
                _sum(space, shapes, work, (0, 0, j), (True, False, False), work.sizes[0], x)
                _sum(space, shapes, work, (j, 0, j), (True, False, False), size, y)
                _sum(space, shapes, work, (0, j, j), (True, True, False), size, z)
                _sum_pairs(space, basis, work, start, j, False, work.pairs[group, 2 * j - 1])
                _sum_pairs(space, basis, work, start, j, True, work.pairs[group, 2 * j])
        for m in range(counts[0]):
            for n in range(counts[1]):
                ends = centre, work.legs[group, 0, m], work.legs[group, 1, n]
                chance = space.starts[0, -1] * work.chances[group, 0, m] * work.chances[group, 1, n]
                filled += _add_triple(
                    space, shapes, work, filled, ends, (1 + m, 1 + LEGS + n), chance
                )
    return filled


@helper
def _three(rows: Singles) -> tuple[Singles, Singles, Singles]:
    return rows[0], rows[1], rows[2]


@helper
def _add_triple(
    space: ColouredPoints,
    shapes: Shapes,
    work: GroupScratch,
    row: int,
    ends: tuple[int, int, int],
    legs: tuple[int, int],
    chance: float,
) -> bool:
    """Whether it adds anything. ``chance`` is one over its probability."""
    (j, k), rows = legs, work.of_triples
    _sum(space, shapes, work, (0, j, k), (False, False, False), 1, rows[0, row])
    _sum(
        space,
        shapes,
        work,
        (0, j, k),
        (True, False, False),
        min(PICKS, work.sizes[0]),
        rows[1, row],
    )
    largest = np.float32(0)
    for place in range(rows.shape[2]):
        largest = max(largest, abs(rows[0, row, place]), abs(rows[1, row, place]))
    if largest == 0:
        return False
    _sum(space, shapes, work, (j, k, 0), (True, True, False), PICKS, rows[2, row])
    p, q, r = position(space, ends[0]), position(space, ends[1]), position(space, ends[2])
    xi_jk = xi_of(space, 0, q, less(space, r, q))
    xi_all = xi_jk + xi_of(space, 0, p, less(space, q, p)) + xi_of(space, 0, p, less(space, r, p))
    one, two, three = space.points[ends[0]], space.points[ends[1]], space.points[ends[2]]
    shots, weights = chance * two[SHOT] * three[SHOT], chance * two[WEIGHT] * three[WEIGHT]
    c3, c4 = 6 * shots * one[SHOT], 18 * shots * one[WEIGHT]
    for term, factor in enumerate(
        (c3, c3 * xi_all, c4, c4 * xi_jk, 18 * weights * one[SHOT], 6 * weights * one[WEIGHT])
    ):
        work.factors[term, row] = factor
    return True


@helper
def _sum(
    space: ColouredPoints,
    shapes: Shapes,
    work: GroupScratch,
    corners: tuple[int, int, int],
    clouded: tuple[bool, bool, bool],
    size: int,
    vector: Singles,
) -> None:
    """From ``size`` triangles. A corner is a point of the group, or is picked from its cloud.

    The first corner steps evenly through its cloud, and the second by the golden ratio.
    """
    t = work.triangles
    for k in range(size):
        t[WEIGHTS, k] = 1 / size
    for corner in range(3):
        point, row = corners[corner], 3 * corner
        x, y, z = work.offsets[point, 0], work.offsets[point, 1], work.offsets[point, 2]
        cloud, count = work.clouds[point], work.sizes[point]
        if not clouded[corner]:
            for k in range(size):
                t[row, k], t[row + 1, k], t[row + 2, k] = x, y, z
        elif count:
            phase, step = uniform(work.state), _GOLDEN if corner else 1 / size
            for k in range(size):
                turn = phase + k * step
                n = np.uint64((turn - np.floor(turn)) * count)
                t[row, k], t[row + 1, k], t[row + 2, k] = (
                    x + cloud[DX, n],
                    y + cloud[DY, n],
                    z + cloud[DZ, n],
                )
                t[WEIGHTS, k] *= cloud[VALUE, n] * np.float32(count)
        else:
            size = 0
    sum_triangles(shapes, space.box, t, size, work.sums, vector)


@helper
def _sum_pairs(
    space: ColouredPoints,
    basis: Basis,
    work: GroupScratch,
    start: Triple,
    point: int,
    clouded: bool,
    vector: Singles,
) -> None:
    """Add Q of the centre, at ``start``, with a point of the group or with its cloud."""
    cloud, shift, zero = work.clouds[point], work.offsets[point], np.float32(0)
    _, separations, fine, poles = basis.legendre.shape
    for k in range(work.sizes[point] if clouded else 1):
        offset = (cloud[DX, k], cloud[DY, k], cloud[DZ, k]) if clouded else (zero, zero, zero)
        s, mu = s_and_mu(
            space.sight, space.axis, start, less(space, offset, (-shift[0], -shift[1], -shift[2]))
        )
        place, value = row_of(basis.ruler, s) - 1, cloud[VALUE, k] if clouded else np.float32(1)
        for pole in range(poles if 0 <= place < separations else 0):
            vector[pole * separations + place] += (
                value * basis.legendre[0, place, int(mu * np.float32(fine)), pole]
            )
