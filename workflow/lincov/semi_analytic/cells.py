"""Random points in a grid of cells, and the kernels by which one cell is drawn from another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lincov.counting.binning import AXES
from lincov.counting.plan import AXIS, BISECTOR, MIDPOINT
from lincov.estimators.landy_szalay import Floats
from lincov.semi_analytic.correlation import XiTable
from lincov.survey.catalog import Catalog

X, Y, Z, WEIGHT, SHOT, TRACER, PATCH = range(7)  # columns of ColouredPoints.points
OUTSIDE = -(1 << 40)
_SIGHTS = {"midpoint": MIDPOINT, "bisector": BISECTOR} | dict.fromkeys(AXES, AXIS)
_MOST_CELLS = 1.5e7
_MOST_STEPS = 50  # of a kernel along an axis


class ColouredPoints(NamedTuple):
    """One epoch's points, divided at random into sets, called colours.

    Points that a term must keep distinct are drawn from different colours. Summed over a colour,
    WEIGHT gives the mean over a tracer's normalised density, and SHOT that over its shot noise.
    """

    points: NDArray[np.float32]  # (N, 8), by colour and then by cell
    starts: NDArray[np.int32]  # (colours, cells + 1)
    partners: Floats  # (colours, tracers): n / (n - 1), for a second point of one colour and tracer
    keys: NDArray[np.int64]  # (3, places): a cell is the sum over the axes, or negative outside
    block: int  # cells along the side of a block, whose points lie together
    low: Floats  # of place 0
    cell: Floats
    box: NDArray[np.float32]  # 0 without one
    sight: int
    axis: int
    xi: NDArray[np.float32]  # (pairs of tracers, ROWS, COLUMNS)
    xi_reach: Floats


class Kernel(NamedTuple):
    """Offsets between cells, in shells of equal distance and so of equal probability."""

    offsets: NDArray[np.int8]  # (n, 4)
    starts: NDArray[np.int64]
    running: Floats  # the probability up to and with each shell
    inverse: Floats  # one over the probability of one offset


@dataclass(frozen=True, eq=False)
class TracerRandoms:
    randoms: Catalog
    patches: NDArray[np.int64]
    shot: float  # sum w^2 / (sum w)^2 of the galaxies


class PointPool:
    """The randoms of all tracers, sorted into cells of about ``cell`` Mpc/h.

    ``reach`` is that of the longest kernel, and ``block`` the wanted side of a block.
    """

    def __init__(
        self,
        tracers: Sequence[TracerRandoms],
        xi: Sequence[XiTable],
        los: str,
        box: Floats | None,
        lengths: tuple[float, float, float],
    ) -> None:
        cell, block, reach = lengths
        positions = np.concatenate([t.randoms.positions for t in tracers])
        low, sides = positions.min(axis=0), np.ptp(positions, axis=0)
        if box is not None:
            positions, low, sides = np.mod(positions, box), np.zeros(3), box
        cell = max(cell, reach / _MOST_STEPS, float(np.prod(sides + cell) / _MOST_CELLS) ** (1 / 3))
        if box is None:  # so that no rounding carries a point over the grid's edge
            low, sides = low - cell / 100, sides + cell / 50
        self.block = int(np.clip(block / cell, 1, 4))
        self.counts = self.block * np.ceil(sides / (cell * self.block)).astype(np.int64)
        self.cell = np.full(3, float(cell)) if box is None else box / self.counts
        self.periodic, self.xi = box is not None, xi
        # Places run on past the grid, so that an offset never leaves the table.
        margin = 127 + self.block
        keys, stride = np.full((3, self.counts.max() + 2 * margin), OUTSIDE), self.block**3
        for axis, count in enumerate(self.counts):
            places = np.arange(keys.shape[1]) - margin
            places = places % count if self.periodic else places
            key = places // self.block * stride + places % self.block * self.block**axis
            keys[axis] = np.where((places >= 0) & (places < count), key, OUTSIDE)
            stride *= count // self.block

        points = np.zeros((len(positions), 8), np.float32)
        points[:, :3] = positions
        del positions
        start = 0
        for number, tracer in enumerate(tracers):
            rows, w = points[start : (start := start + len(tracer.randoms))], tracer.randoms.weights
            rows[:, WEIGHT] = 1 if w is None else w / w.mean()
            rows[:, SHOT] = tracer.shot * (1 if w is None else w**2 / np.mean(w**2))
            rows[:, TRACER], rows[:, PATCH] = number, tracer.patches
        origin, cells = low - margin * self.cell, np.zeros(len(points), np.int64)
        for axis, count in enumerate(self.counts):
            places = ((points[:, axis] - origin[axis]) / self.cell[axis]).astype(np.int64)
            cells += keys[axis, np.clip(places, margin, margin + count - 1)]
        order = np.argsort(cells, kind="stable")
        self._points, self._cells = points.take(order, axis=0), cells[order].astype(np.int32)
        self._tracers = len(tracers)
        self._fixed = (
            keys,
            self.block,
            origin,
            self.cell,
            np.zeros(3, np.float32) if box is None else box.astype(np.float32),
            _SIGHTS[los],
            AXES.index(los) if los in AXES else 2,
            np.array([table.values for table in xi], np.float32),
            np.array([table.reach for table in xi]),
        )

    def coloured(self, colours: int, random: np.random.Generator) -> ColouredPoints:
        """Each tracer is shared evenly among the colours."""
        colour_of = np.empty(len(self._points), np.uint8)
        for tracer in range(self._tracers):
            rows = np.flatnonzero(self._points[:, TRACER] == tracer)
            colour_of[rows] = random.permutation(np.arange(len(rows)) % colours)
        order = np.argsort(colour_of, kind="stable")
        points, cells = self._points.take(order, axis=0), self._cells[order]
        walls = np.searchsorted(colour_of[order], np.arange(colours + 1))
        starts, partners = np.empty((colours, self.counts.prod() + 1), np.int32), []
        for colour, row in enumerate(starts):
            span = slice(*walls[colour : colour + 2])
            row[0], row[1:] = span.start, np.bincount(cells[span], minlength=len(row) - 1)
            np.cumsum(row, out=row)
            tracers = points[span, TRACER].astype(np.int64)
            sizes = np.bincount(tracers, minlength=self._tracers)
            points[span, WEIGHT : SHOT + 1] /= sizes[tracers, None]
            partners.append(sizes / (sizes - 1))
        return ColouredPoints(points, starts, np.array(partners), *self._fixed)

    def kernel(self, density: Callable[[Floats], Floats], reach: float) -> Kernel:
        """Every cell that can hold a point within ``reach``, in proportion to ``density``."""
        reach += float(np.linalg.norm(self.cell))
        axes = []
        for count, side in zip(self.counts, self.cell, strict=True):
            steps = min(int(reach / side), 127)
            # A periodic box offers each of its cells once.
            low, high = (count // 2, (count - 1) // 2) if self.periodic else (count - 1, count - 1)
            axes.append(np.arange(-min(steps, low), min(steps, high) + 1))
        offsets = np.stack(np.meshgrid(*axes, [0], indexing="ij"), axis=-1).reshape(-1, 4)
        distances = np.linalg.norm(offsets[:, :3] * self.cell, axis=1)
        kept = np.flatnonzero(distances <= reach)
        kept = kept[np.argsort(distances[kept], kind="stable")]
        shells, starts = np.unique(
            np.round(distances[kept] / self.cell.min() * 4), return_index=True
        )
        starts = np.append(starts, len(kept))
        # Two points in one cell are on average about 0.7 of its side apart.
        chances = density(np.maximum(shells / 4, 0.7) * self.cell.min())
        chances = chances / (chances @ np.diff(starts))
        running = np.cumsum(chances * np.diff(starts))
        running[-1] = 2  # no rounding may carry a draw past the last shell
        return Kernel(offsets[kept].astype(np.int8), starts, running, 1 / chances)

    def cloud_kernel(self) -> Kernel:
        """In proportion to the largest |xi| at that distance or beyond."""
        reach = max(table.reach for table in self.xi)
        s = np.linspace(0, reach, 1000)
        mu = np.linspace(0, 1, 11)
        size = np.sqrt(np.mean([table.at(s[:, None], mu) ** 2 for table in self.xi], axis=(0, 2)))
        # Averaged over the volume within a cell's side, since the draw cannot resolve less.
        near = np.abs(s - s[:, None]) <= self.cell.max()
        size = near @ (size * s**2) / (near @ s**2 + 1e-300)
        size = np.maximum.accumulate(size[::-1])[::-1]
        return self.kernel(lambda r: np.interp(r, s, size + 1e-6 * size.max() + 1e-30), reach)

    def leg_kernel(self, near: float, far: float, reach: float) -> Kernel:
        """Even in separation from ``near`` to ``far``, with a tail out to ``reach``."""
        spread = self.block * float(self.cell.max())
        near, far = max(near, spread), far + spread / 2

        def density(r: Floats) -> Floats:
            return np.maximum(r, near) ** -2 / (1 + (np.maximum(r - far, 0) / (0.1 * far)) ** 2)

        # It is drawn from a cell in the middle of a block, for points anywhere in that block.
        return self.kernel(density, reach + self.block // 2 * float(np.linalg.norm(self.cell)))
