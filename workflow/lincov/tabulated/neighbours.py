"""The weight of randoms in each wide bin about each of many centres.

The pair counter adds up whole leaves of points, and is three times slower when each must be kept
apart. Nor is its exactness needed here: a pair within a 4,000th of an axis from an edge may fall on
either side, and only the small difference of DR from RR is taken from these sums.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lincov.counting.binning import AXES, Binning
from lincov.counting.jit import cached, inlined
from lincov.counting.pairs import PairCounter
from lincov.estimators.landy_szalay import Floats
from lincov.survey.catalog import Catalog, weights_of
from lincov.tabulated.coarse_bins import as_grid

Singles = NDArray[np.float32]
_STEPS = 2048  # at least, along an axis of bins
_COLUMNS_IN_REACH, _MOST_COLUMNS = 5, 1024  # the last is along one side
_RUN = 1024  # randoms that are binned at a time
_COPIES = 4  # of the bins, since successive additions to one wait for each other
_TOGETHER = 16  # centres that meet a column while it is in the cache
_CENTRES_A_TASK = 256


class _Axis(NamedTuple):
    """Even steps, with a spare one at each end."""

    low: np.float32
    scale: np.float32
    steps: np.float32
    places: NDArray[np.uint32]  # of each step's bin, in a grid with a spare row and column


class _Rules(NamedTuple):
    reach: float
    first: _Axis
    second: _Axis
    in_rp: bool  # the bins are of (rp, pi)
    signed: bool
    bisector: bool
    fixed: Floats  # the line of sight is fixed + of_centre * centre + of_random * random
    of_centre: float
    of_random: float
    rp_squared: np.float32  # the least
    chord_squared: np.float32  # likewise, between the two directions


class _RandomColumns(NamedTuple):
    """Randoms by square columns along z, and within each by z."""

    corner: Floats
    side: float
    starts: NDArray[np.int64]  # (along x, along y + 1)
    x: Singles  # from the corner
    y: Singles
    z: Singles
    distances: Singles  # from the observer
    weights: Singles


def weight_about(counter: PairCounter, wide: Binning, centres: Floats, randoms: Catalog) -> Singles:
    """As (centres, bins). ``wide`` has some of the counter's edges; its other rules apply too."""
    rows, columns = as_grid(wide)
    sums = np.zeros((len(centres), rows * columns), np.float32)
    if not len(randoms):
        return sums
    rules, sorted_randoms = _rules(counter, wide), _in_columns(randoms, counter.reach)

    def count(start: int) -> None:
        some_centres = np.ascontiguousarray(centres[start : start + _CENTRES_A_TASK])
        found = np.zeros((len(some_centres), _COPIES, (rows + 1) * (columns + 1)))
        _add_neighbours(rules, sorted_randoms, some_centres, np.empty(_RUN, np.uint32), found)
        grids = found.sum(axis=1).reshape(len(some_centres), rows + 1, columns + 1)[:, :-1, :-1]
        sums[start : start + len(some_centres)] = grids.reshape(len(some_centres), -1)

    list(counter.in_threads(count, range(0, len(centres), _CENTRES_A_TASK)))
    return sums


def _rules(counter: PairCounter, wide: Binning) -> _Rules:
    los, (rows, columns) = counter.los, as_grid(wide)
    fine = as_grid(counter.binning)
    second = wide.edges[1] if len(wide.edges) == 2 else np.array([0.0, 1.0])
    mu_to_one = wide.mode != "rppi" and second[-1] == 1
    return _Rules(
        reach=float(counter.reach),
        first=_axis(wide.edges[0], fine[0], columns + 1, below=rows, above=rows),
        second=_axis(
            second,
            fine[1],
            1,
            below=0 if wide.mode == "smu" and second[0] == -1 else columns,
            above=columns - 1 if mu_to_one else columns,
        ),
        in_rp=wide.mode == "rppi",
        signed=wide.signed,
        bisector=los == "bisector",
        fixed=np.array([float(los == axis) for axis in AXES]),
        of_centre=float(los not in AXES),
        of_random=float(los in ("midpoint", "bisector")),
        rp_squared=np.float32(counter.rules.rp_min**2 or -np.inf),
        chord_squared=np.float32(
            (2 * math.sin(math.radians(counter.rules.theta_min) / 2)) ** 2 or -np.inf
        ),
    )


def _axis(edges: Floats, fine_bins: int, stride: int, below: int, above: int) -> _Axis:
    """``below`` and ``above`` are the bins of what lies outside. Even edges fall between steps."""
    steps = fine_bins * math.ceil(_STEPS / fine_bins)
    scale = steps / (edges[-1] - edges[0])
    bins = np.searchsorted(edges, edges[0] + (np.arange(steps) + 0.5) / scale) - 1
    places = stride * np.concatenate([[below], bins, [above]])
    return _Axis(
        np.float32(edges[0]), np.float32(scale), np.float32(steps), places.astype(np.uint32)
    )


def _in_columns(randoms: Catalog, reach: float) -> _RandomColumns:
    corner = randoms.positions.min(axis=0)
    local = randoms.positions - corner
    side = max(reach / _COLUMNS_IN_REACH, float(local[:, :2].max()) / _MOST_COLUMNS)
    i, j = (local[:, :2] / side).astype(np.int64).T
    across, along = i.max() + 1, j.max() + 2
    columns = i * along + j
    order = np.argsort(columns + local[:, 2] / (2 * local[:, 2].max() + 1))
    starts = np.searchsorted(columns[order], np.arange(across * along)).reshape(across, along)
    values = *local.T, np.linalg.norm(randoms.positions, axis=1), weights_of(randoms)
    return _RandomColumns(
        corner, side, starts, *(column[order].astype(np.float32) for column in values)
    )


@inlined
def _first_above(z: Singles, start: int, stop: int, value: float) -> int:
    while start < stop:
        middle = (start + stop) // 2
        if z[middle] < value:
            start = middle + 1
        else:
            stop = middle
    return start


@inlined
def _step(value: np.float32, axis: _Axis) -> np.uint32:
    """A value that is no number, as mu is at no separation, gets the lowest."""
    step = (value - axis.low) * axis.scale + np.float32(1)
    step = step if step > np.float32(0) else np.float32(0)
    top = axis.steps + np.float32(1)
    return np.uint32(np.int32(step if step < top else top))


@inlined
def _bin_run(
    rules: _Rules,
    randoms: _RandomColumns,
    centre: Floats,
    start: int,
    size: int,
    steps: NDArray[np.uint32],
) -> None:
    """The steps along both axes, in 16 bits each. The loop has no branch, and so is vectorised."""
    single, corner = np.float32, randoms.corner
    x, y, z = (
        single(centre[0] - corner[0]),
        single(centre[1] - corner[1]),
        single(centre[2] - corner[2]),
    )
    cx, cy, cz = single(centre[0]), single(centre[1]), single(centre[2])
    distance = np.sqrt(cx * cx + cy * cy + cz * cz)
    of_centre, of_random = single(rules.of_centre), single(rules.of_random)
    ax, ay, az = (
        single(rules.fixed[0]) + of_centre * cx,
        single(rules.fixed[1]) + of_centre * cy,
        single(rules.fixed[2]) + of_centre * cz,
    )
    for k in range(np.uint64(size)):
        row = np.uint64(start) + k
        dx, dy, dz = randoms.x[row] - x, randoms.y[row] - y, randoms.z[row] - z
        far = randoms.distances[row]
        # The bisector weights each end by the other's distance.
        a, b = (far, distance) if rules.bisector else (single(1), of_random)
        lx, ly, lz = a * ax + b * (cx + dx), a * ay + b * (cy + dy), a * az + b * (cz + dz)
        s2, along = dx * dx + dy * dy + dz * dz, dx * lx + dy * ly + dz * lz
        mu2 = along * along / ((lx * lx + ly * ly + lz * lz) * s2)
        pi2 = mu2 * s2
        rp2 = abs(s2 - pi2)
        first = np.sqrt(rp2 if rules.in_rp else s2)
        second = np.sqrt(pi2 if rules.in_rp else mu2)
        second = -second if rules.signed & (along < single(0)) else second
        close = s2 - (far - distance) * (far - distance) < rules.chord_squared * far * distance
        first = single(-1) if close | (rp2 < rules.rp_squared) else first
        steps[k] = _step(first, rules.first) << np.uint32(16) | _step(second, rules.second)


@inlined
def _add_column(
    rules: _Rules,
    randoms: _RandomColumns,
    i: int,
    j: int,
    centre: Floats,
    steps: NDArray[np.uint32],
    sums: Floats,
) -> None:
    """``sums`` are the centre's, as (copies, bins)."""
    corner, side, starts = randoms.corner, randoms.side, randoms.starts
    gap_x = max(abs(centre[0] - corner[0] - (i + 0.5) * side) - side / 2, 0)
    gap_y = max(abs(centre[1] - corner[1] - (j + 0.5) * side) - side / 2, 0)
    left = rules.reach * rules.reach - gap_x * gap_x - gap_y * gap_y
    if left <= 0:
        return
    z, rows, columns = centre[2] - corner[2], rules.first.places, rules.second.places
    low = _first_above(randoms.z, starts[i, j], starts[i, j + 1], z - math.sqrt(left))
    high = _first_above(randoms.z, low, starts[i, j + 1], z + math.sqrt(left))
    for start in range(low, high, _RUN):
        size = min(high - start, _RUN)
        _bin_run(rules, randoms, centre, start, size, steps)
        for k in range(np.uint64(size)):
            place = rows[steps[k] >> np.uint32(16)] + columns[steps[k] & np.uint32(0xFFFF)]
            sums[k & np.uint64(_COPIES - 1), place] += randoms.weights[np.uint64(start) + k]


@inlined
def _span(values: Floats, corner: float, reach: float, side: float, size: int) -> tuple[int, int]:
    """Of the columns along one axis that are within reach of any of these values."""
    low = high = values[0]
    for value in values:
        low, high = min(low, value), max(high, value)
    return max(int((low - corner - reach) / side), 0), min(
        int((high - corner + reach) / side) + 1, size
    )


@cached
def _add_neighbours(
    rules: _Rules, randoms: _RandomColumns, centres: Floats, steps: NDArray[np.uint32], sums: Floats
) -> None:
    corner, side, shape = randoms.corner, randoms.side, randoms.starts.shape
    for first in range(0, len(centres), _TOGETHER):
        last = min(first + _TOGETHER, len(centres))
        across = _span(centres[first:last, 0], corner[0], rules.reach, side, shape[0])
        along = _span(centres[first:last, 1], corner[1], rules.reach, side, shape[1] - 1)
        for i in range(across[0], across[1]):
            for j in range(along[0], along[1]):
                for number in range(first, last):
                    _add_column(rules, randoms, i, j, centres[number], steps, sums[number])
