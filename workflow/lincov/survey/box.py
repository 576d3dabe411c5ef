"""Rectangular geometries: a periodic box, and a slab with edges."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lincov.survey.catalog import Catalog
from lincov.survey.geometry import Triple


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
