"""The nodes of a cubic lattice that surround a survey's points, and interpolation between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from lincov.counting.jit import cached
from lincov.estimators.landy_szalay import Floats
from lincov.survey.catalog import Catalog

Cells = NDArray[np.int32]
_MOST_CELLS_A_NODE = 40  # in the box around a survey, which each process holds
_RUN = 1 << 18  # points at a time


@dataclass(frozen=True, eq=False)
class Lattice:
    """The node with the whole numbers c lies at (c + 1/2) spacing, and so never at the observer."""

    spacing: float
    cells: Cells  # (nodes, 3)

    def __len__(self) -> int:
        return len(self.cells)

    def positions(self, nodes: slice) -> Floats:
        return (self.cells[nodes] + 0.5) * self.spacing

    @cached_property
    def _numbers(self) -> tuple[Cells, Cells]:
        """The corner of a box with a margin, and in it each node's number, or -1."""
        low = self.cells.min(axis=0) - 1
        numbers = np.full(self.cells.max(axis=0) + 2 - low, -1, np.int32)
        numbers[*(self.cells - low).T] = np.arange(len(self))
        return low, numbers

    @cached_property
    def _finder(self) -> KDTree:
        return KDTree(self.cells)

    def corners(self, positions: Floats) -> tuple[Cells, Floats, NDArray[np.bool_]]:
        """The 8 nodes about each point and their trilinear shares, each as (points, 8); and strays.

        Where nodes are missing, the others share their part. A stray has none, and so takes the
        nearest node.
        """
        low, numbers = self._numbers
        nodes, shares = np.zeros((len(positions), 8), np.int32), np.zeros((len(positions), 8))
        places = np.ascontiguousarray(positions / self.spacing - 0.5 - low)
        _find_corners(places, numbers, nodes, shares)
        strays = shares @ np.ones(8) == 0
        if strays.any():
            nodes[strays, 0], shares[strays, 0] = self._finder.query(places[strays] + low)[1], 1
        return nodes, shares, strays

    def spread(self, catalog: Catalog) -> tuple[Floats, int]:
        """The weight that each node gets from these points, and the number of strays."""
        total, strayed = np.zeros(len(self)), 0
        for start in range(0, len(catalog), _RUN):
            run = catalog[start : start + _RUN]
            nodes, shares, strays = self.corners(run.positions)
            if run.weights is not None:
                shares *= run.weights[:, None]
            total += np.bincount(nodes.ravel(), shares.ravel(), len(self))
            strayed += int(strays.sum())
        return total, strayed

    @cached_property
    def sharpening(self) -> sparse.csr_array:
        """The matrix that takes a twelfth of the second differences from values at the nodes.

        Linear interpolation is too high by that much on average, which is five sixths of its
        squared error.
        """
        low, numbers = self._numbers
        matrix = sparse.eye_array(len(self), format="csr")
        for step in np.eye(3, dtype=np.int32):
            before, after = (numbers[*(self.cells - low + way).T] for way in (-step, step))
            inner = np.flatnonzero((before >= 0) & (after >= 0)).astype(np.int32)
            values = np.repeat([-1 / 12, 2 / 12, -1 / 12], len(inner))
            places = np.tile(inner, 3), np.concatenate([before[inner], inner, after[inner]])
            matrix = matrix + sparse.csr_array((values, places), shape=matrix.shape)
        return matrix

    def interpolation(self, positions: Floats) -> sparse.csr_array:
        """The matrix from values at the nodes to values at these points."""
        nodes, shares, _ = self.corners(positions)
        rows = np.repeat(np.arange(len(positions)), 8)
        shape = len(positions), len(self)
        return sparse.csr_array((shares.ravel(), (rows, nodes.ravel())), shape) @ self.sharpening


def lattice_around(positions: Floats, nodes: float) -> Lattice:
    """Of the corners of the cells that hold a point, spaced so that there are about ``nodes``."""
    sides = np.ptp(positions, axis=0)
    box = float(np.prod(np.maximum(sides, sides.max() / 100)))
    spacing, finest = (box / nodes) ** (1 / 3), (box / nodes / _MOST_CELLS_A_NODE) ** (1 / 3)
    for _ in range(4):
        excess = len(_corners_of_cells(positions, spacing)) / nodes
        if abs(excess - 1) < 0.05:
            break
        spacing = max(spacing * excess ** (1 / 3), finest)
    return Lattice(spacing, _corners_of_cells(positions, spacing))


def _corners_of_cells(positions: Floats, spacing: float) -> Cells:
    corners = np.floor(positions / spacing - 0.5).astype(np.int32)
    low = corners.min(axis=0)
    held = np.zeros(corners.max(axis=0) + 2 - low, np.bool_)
    held[*(corners - low).T] = True
    for axis in range(3):
        held |= np.roll(held, 1, axis)
    return np.asarray(np.argwhere(held) + low, np.int32)


def in_blocks(lattice: Lattice, size: int) -> tuple[Lattice, NDArray[np.int64]]:
    """Numbered so that compact blocks of at most ``size`` nodes follow each other; their walls."""

    def cut(cells: Cells, blocks: int) -> list[Cells]:
        if blocks == 1:
            return [cells]
        cells = cells[np.argsort(cells[:, np.ptp(cells, axis=0).argmax()], kind="stable")]
        middle = len(cells) * (blocks // 2) // blocks
        return cut(cells[:middle], blocks // 2) + cut(cells[middle:], blocks - blocks // 2)

    blocks = cut(lattice.cells, -(-len(lattice) // size))
    return Lattice(lattice.spacing, np.concatenate(blocks)), np.cumsum([0, *map(len, blocks)])


@cached
def _find_corners(places: Floats, numbers: Cells, nodes: Cells, shares: Floats) -> None:
    nx, ny, nz = numbers.shape
    for point in range(len(places)):
        x, y, z = places[point, 0], places[point, 1], places[point, 2]
        if not (0 <= x < nx - 1 and 0 <= y < ny - 1 and 0 <= z < nz - 1):
            continue
        i, j, k = int(x), int(y), int(z)
        total = 0.0
        for corner in range(8):
            a, b, c = corner >> 2, (corner >> 1) & 1, corner & 1
            node = numbers[i + a, j + b, k + c]
            if node >= 0:
                share = abs((i + 1 - a - x) * (j + 1 - b - y) * (k + 1 - c - z))
                nodes[point, corner] = node
                shares[point, corner] = share
                total += share
        if total > 0:
            for corner in range(8):
                shares[point, corner] /= total
