"""Geometries in a box: a slab with edges, a periodic box, and a shell around an observer."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lincov.errors import LincovError
from lincov.survey.catalog import Catalog, Floats
from lincov.survey.geometry import Triple

_STEPS = 1000


@dataclass(frozen=True)
class Slab:
    """The points with 0 <= x < size on every axis."""

    size: Triple
    observer: Triple | None = None
    periodic = False

    @property
    def has_observer(self) -> bool:
        return self.observer is not None

    @property
    def volume(self) -> float:
        return math.prod(self.size)

    def cut(self, catalog: Catalog, random: np.random.Generator) -> Catalog:
        inside = ((catalog.positions >= 0) & (catalog.positions < self.size)).all(axis=1)
        return self._seen(catalog[np.asarray(inside)])

    def randoms(self, size: int, random: np.random.Generator) -> Catalog:
        return self._seen(Catalog(random.random((size, 3)) * self.size))

    def _seen(self, catalog: Catalog) -> Catalog:
        if self.observer is None:
            return catalog
        return replace(catalog, positions=catalog.positions - self.observer)


@dataclass(frozen=True)
class PeriodicBox(Slab):
    """All points, wherever they are: the pair counter wraps them."""

    periodic = True

    def cut(self, catalog: Catalog, random: np.random.Generator) -> Catalog:
        return catalog


@dataclass(frozen=True)
class Shell:
    """The box's points with radii[0] <= distance < radii[1]. The observer may be outside it.

    It is the survey of Keihänen et al. 2019, Sect. 4.1.
    """

    size: Triple
    observer: Triple
    radii: tuple[float, float]
    periodic = False
    has_observer = True

    def __post_init__(self) -> None:
        low, high = -np.array(self.observer), np.subtract(self.size, self.observer)
        nearest = float(np.linalg.norm(np.clip(0, low, high)))
        farthest = float(np.linalg.norm(np.maximum(-low, high)))
        if not max(nearest, self.radii[0]) < min(farthest, self.radii[1]):
            raise LincovError(
                f"geometry.radii: {self.radii[0]:g} to {self.radii[1]:g} leaves nothing of the "
                f"box, which lies {nearest:g} to {farthest:g} Mpc/h from the observer."
            )

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        """Corners of a box around the shell, seen from the observer."""
        outer = self.radii[1]
        low, high = -np.array(self.observer), np.subtract(self.size, self.observer)
        return np.maximum(low, -outer), np.minimum(high, outer)

    @cached_property
    def volume(self) -> float:
        """Exact along x, and summed over a fine grid in y and z."""
        low, high = self._bounds
        y, z = (low[k] + (high[k] - low[k]) * (np.arange(_STEPS) + 0.5) / _STEPS for k in (1, 2))
        across = y[:, None] ** 2 + z**2
        chords = []
        for radius in self.radii:
            half = np.sqrt(np.maximum(radius**2 - across, 0))
            chords.append((np.clip(half, low[0], high[0]) - np.clip(-half, low[0], high[0])).mean())
        return float((chords[1] - chords[0]) * (high - low)[1:].prod())

    def cut(self, catalog: Catalog, random: np.random.Generator) -> Catalog:
        boxed = Slab(self.size, self.observer).cut(catalog, random)
        return boxed[self._between_radii(boxed.positions)]

    def randoms(self, size: int, random: np.random.Generator) -> Catalog:
        low, high = self._bounds
        points, filled = np.empty((size, 3)), 0
        while filled < size:
            tries = low + random.random((1 << 16, 3)) * (high - low)
            kept = tries[self._between_radii(tries)][: size - filled]
            points[filled : filled + len(kept)] = kept
            filled += len(kept)
        return Catalog(points)

    def _between_radii(self, points: Floats) -> NDArray[np.bool_]:
        squared = np.einsum("ij,ij->i", points, points)
        return (squared >= self.radii[0] ** 2) & (squared < self.radii[1] ** 2)
