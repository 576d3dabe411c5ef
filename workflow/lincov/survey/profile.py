"""A catalogue in a few hundred numbers, by which the mocks of a campaign are compared."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.survey.catalog import Catalog, Floats
from lincov.survey.geometry import Geometry

FARTHEST = 16384.0  # Mpc/h, beyond the horizon
_MOST_POINTS = 500_000
_FINEST = 14
_MOST_CELLS = {1: 48, 2: 400, 3: 512}  # by the number of dimensions


@dataclass(frozen=True)
class Cells:
    """Numbers of points in the occupied cells of a grid of 2**level cells a side."""

    dimensions: int
    level: int
    places: list[int]  # in the flattened grid
    counts: list[int]


@dataclass(frozen=True)
class Profile:
    """Plain numbers, which are stored as JSON with the counts."""

    points: int
    weight: float  # the total
    weight_scatter: float  # the standard deviation of one point's
    views: dict[str, Cells]  # "sky" and "distance"; or "volume", "x", "y" and "z"
    contrast: list[float]  # data over randoms, less 1, by shell and then by patch; or none
    randoms_noise: float  # one over the effective number of those randoms
    redshifts: list[float] = field(default_factory=list)  # see redshift_counts.py; of a light cone
    region_ratios: Sequence[float] = ()  # of data to randoms, in each separate region of the sky

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Profile":
        views = {name: Cells(**cells) for name, cells in record["views"].items()}
        fields: dict[str, Any] = record | {"views": views}
        return cls(**fields)


def views_of(catalog: Catalog, geometry: Geometry, on_sky: bool) -> dict[str, Cells]:
    """The grids depend on no catalogue, so that those of all mocks fit together."""
    points = catalog.positions
    if catalog.weights is not None:
        points = points[catalog.weights != 0]
    points = points[:: 1 + len(points) // _MOST_POINTS]
    if on_sky:
        distances = np.maximum(np.linalg.norm(points, axis=1), 1e-300)
        turns = np.arctan2(points[:, 1], points[:, 0]) / (2 * np.pi) % 1
        heights = (points[:, 2] / distances + 1) / 4  # equal areas, and nearly square
        return {
            "sky": _cells(np.column_stack([turns, heights])),
            "distance": _cells(distances[:, None] / FARTHEST),
        }
    unit = (points + (geometry.observer or 0)) / geometry.size % 1
    return {"volume": _cells(unit)} | {name: _cells(unit[:, [k]]) for k, name in enumerate("xyz")}


def _cells(unit: Floats) -> Cells:
    """The finest grid over the unit cube in which the points occupy few enough cells."""
    dimensions = unit.shape[1]
    index = np.clip((unit * 2**_FINEST).astype(np.int64), 0, 2**_FINEST - 1).T
    found = Cells(dimensions, 0, [0], [len(unit)])
    for level in range(1, (3 if dimensions == 3 else _FINEST) + 1):
        flat = np.ravel_multi_index(tuple(index >> _FINEST - level), (2**level,) * dimensions)
        places, counts = np.unique(flat, return_counts=True)
        if len(places) > _MOST_CELLS[dimensions]:
            break
        found = Cells(dimensions, level, places.tolist(), counts.tolist())
    return found


def on_one_grid(views: Sequence[Cells]) -> tuple[Floats, list[Floats]]:
    """Counts of shape (mocks, cells, ...), and each axis's cell centres from 0 to 1.

    The grid is the coarsest of all the mocks', less the rows and columns that most leave empty.
    """
    level, dimensions = min(view.level for view in views), views[0].dimensions
    indices: list[NDArray[np.int64]] = [
        np.array(np.unravel_index(view.places, (2**view.level,) * dimensions)) >> view.level - level
        for view in views
    ]
    kept = []
    for axis in range(dimensions):
        rows, mocks = np.unique(
            np.concatenate([np.unique(index[axis]) for index in indices]), return_counts=True
        )
        kept.append(rows[2 * mocks >= mocks.max()])
    counts = np.zeros((len(views), *map(len, kept)))
    for grid, index, view in zip(counts, indices, views, strict=True):
        inside = np.all(
            [np.isin(cell, rows) for cell, rows in zip(index, kept, strict=True)], axis=0
        )
        places = (
            np.searchsorted(rows, cell[inside]) for cell, rows in zip(index, kept, strict=True)
        )
        np.add.at(grid, tuple(places), np.array(view.counts)[inside])
    return counts, [(rows + 0.5) / 2**level for rows in kept]
