"""Cells of equal steps in longitude and latitude, over the part of the sky that is needed."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lincov.counting.jit import cached
from lincov.estimators.landy_szalay import Floats
from lincov.survey.catalog import PIECE

_SECTORS = 1440  # of longitude, to find the gap that a footprint leaves


@dataclass(frozen=True)
class Window:
    """Latitudes from ``south`` to ``north``, and ``span`` of longitude from ``west``. Radians."""

    south: float
    north: float
    west: float
    span: float

    @classmethod
    def around(cls, points: list[Floats], margin: float) -> "Window":
        """The least that holds all ``points``, (N, 3) each, and ``margin`` about them."""
        used, sines = np.zeros(_SECTORS, np.bool_), np.array([1.0, -1.0])
        for part in points:
            for start in range(0, len(part), PIECE):
                _mark_sectors(np.ascontiguousarray(part[start : start + PIECE]), used, sines)
        south, north = np.clip(np.add(np.arcsin(sines), [-margin, margin]), -np.pi / 2, np.pi / 2)
        sectors = np.flatnonzero(used)
        gaps = np.diff(sectors, append=sectors[0] + _SECTORS)
        spare = margin / max(math.cos(max(-south, north)), 1e-9)
        width = 2 * np.pi / _SECTORS
        west = sectors[(gaps.argmax() + 1) % len(sectors)] * width - spare
        span = min((_SECTORS + 1 - gaps.max()) * width + 2 * spare, 2 * np.pi)
        return cls(float(south), float(north), float(west % (2 * np.pi)), float(span))

    def finest(self, cells: float) -> float:
        """The side of a cell if there are so many."""
        return math.sqrt((self.north - self.south) * self.span / cells)


@dataclass(frozen=True)
class SkyGrid:
    """A window of the grid that has ``circle`` cells around the equator, and half as many rows."""

    circle: int
    first_row: int  # counted from the south pole
    first_column: int  # from longitude 0; the window may run on past 360 degrees
    rows: int
    columns: int

    @classmethod
    def over(cls, window: Window, cell: float) -> "SkyGrid":
        circle = 2 * max(math.ceil(np.pi / cell), 8)
        step = 2 * np.pi / circle
        low = max(int((window.south + np.pi / 2) / step) - 1, 0)
        high = min(int((window.north + np.pi / 2) / step) + 2, circle // 2)
        columns = min(int(window.span / step) + 4, circle)
        return cls(circle, low, (int(window.west / step) - 1) % circle, high - low, columns)

    @property
    def step(self) -> float:
        return 2 * np.pi / self.circle

    def cells_of(self, points: Floats) -> NDArray[np.int64]:
        """The flat cell of each point. One outside the window gets the nearest cell inside."""
        cells = np.empty(len(points), np.int64)
        layout = self.circle, self.first_row, self.first_column, self.rows, self.columns
        _find_cells(np.ascontiguousarray(points), layout, cells)
        return cells

    def weigh(self, points: Floats, weights: Floats | None) -> Floats:
        """The weight in each cell, as (rows, columns)."""
        totals = np.bincount(self.cells_of(points), weights, self.rows * self.columns)
        return totals.reshape(self.rows, self.columns).astype(np.float64, copy=False)


@cached
def _mark_sectors(points: Floats, used: NDArray[np.bool_], sines: Floats) -> None:
    for n in range(len(points)):
        x, y, z = points[n, 0], points[n, 1], points[n, 2]
        sine = z / max(math.sqrt(x * x + y * y + z * z), 1e-300)
        sines[0], sines[1] = min(sines[0], sine), max(sines[1], sine)
        used[int((math.atan2(y, x) / (2 * np.pi) + 1) * len(used)) % len(used)] = True


@cached
def _find_cells(points: Floats, layout: tuple[int, ...], cells: NDArray[np.int64]) -> None:
    circle, first_row, first_column, rows, columns = layout
    per_step = circle / (2 * np.pi)
    for n in range(len(points)):
        x, y, z = points[n, 0], points[n, 1], points[n, 2]
        sine = min(max(z / max(math.sqrt(x * x + y * y + z * z), 1e-300), -1.0), 1.0)
        row = min(max(int((math.asin(sine) + np.pi / 2) * per_step) - first_row, 0), rows - 1)
        column = (int(math.atan2(y, x) * per_step + circle) - first_column) % circle
        if column >= columns:
            column = columns - 1 if column - columns < circle - column else 0
        cells[n] = row * columns + column
