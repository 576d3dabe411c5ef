"""Cut a survey into patches for the jackknife. Each gives every point a number from 0."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lincov.survey.catalog import Catalog, Floats, weights_of

Labels = NDArray[np.int64]
GUIDING_RANDOMS = 500_000  # from which the patches are drawn up


class Patches(ABC):
    @property
    @abstractmethod
    def count(self) -> int: ...

    @abstractmethod
    def of(self, positions: Floats) -> Labels: ...

    def of_catalog(self, catalog: Catalog) -> Labels:
        return self.of(catalog.positions)


@dataclass(frozen=True, eq=False)
class Pixels(Patches):
    """The HEALPix pixels that ``catalogs`` touch. Points in any other share one last patch."""

    nside: int
    pixels: Labels

    @classmethod
    def over(cls, catalogs: list[Catalog], nside: int) -> "Pixels":
        return cls(
            nside, np.unique(np.concatenate([_pixels(c.positions, nside) for c in catalogs]))
        )

    @property
    def count(self) -> int:
        return len(self.pixels) + 1

    def of(self, positions: Floats) -> Labels:
        found = _pixels(positions, self.nside)
        places = np.minimum(np.searchsorted(self.pixels, found), len(self.pixels) - 1)
        return np.where(self.pixels[places] == found, places, len(self.pixels))


def _pixels(positions: Floats, nside: int) -> Labels:
    from astropy_healpix.core import xyz_to_healpix

    return xyz_to_healpix(*positions.T, nside, order="nested")


@dataclass(frozen=True, eq=False)
class Boxes(Patches):
    low: Floats
    sides: Floats
    divisions: tuple[int, int, int]
    periodic: bool

    @property
    def count(self) -> int:
        return int(np.prod(self.divisions))

    def of(self, positions: Floats) -> Labels:
        places = np.floor((positions - self.low) / self.sides * self.divisions).astype(np.int64)
        mode = "wrap" if self.periodic else "clip"
        return np.ravel_multi_index(tuple(places.T), self.divisions, mode=mode)  # type: ignore[call-overload]


@dataclass(frozen=True, eq=False)
class EqualPatches(Patches):
    """Of equal weight in the randoms: each cut halves a patch across its longest direction."""

    on_sky: bool  # the cuts are between directions, and not between positions
    box: Floats | None
    planes: Floats  # (count - 1, 4) in pre-order: a normal, and the offset along it

    @property
    def count(self) -> int:
        return len(self.planes) + 1

    @classmethod
    def of_randoms(
        cls, randoms: Catalog, count: int, on_sky: bool, box: Floats | None
    ) -> "EqualPatches":
        weights = np.abs(weights_of(randoms))
        planes: list[Floats] = []

        def cut(points: Floats, weights: Floats, parts: int) -> None:
            if parts == 1:
                return
            if len(points) < 2:
                planes.extend([np.array([1.0, 0, 0, 0])] * (parts - 1))
                return
            normal = (
                np.linalg.eigh(np.cov(points.T))[1][:, -1]
                if on_sky
                else np.eye(3)[np.argmax([np.ptp(column) for column in points.T])]
            )
            # Rounded, so that the last bits of another linear algebra library move no point.
            normal = np.round(normal * np.sign(normal[np.argmax(np.abs(normal))]), 4)
            order = _stable_order(along := _along(points, normal))
            running = np.cumsum(weights[order])
            middle = int(
                np.clip(
                    np.searchsorted(running, running[-1] * (parts // 2) / parts), 1, len(order) - 1
                )
            )
            planes.append(np.append(normal, along[order[middle - 1 : middle + 1]].mean()))
            for rows, share in zip(
                np.split(order, [middle]), (parts // 2, parts - parts // 2), strict=True
            ):
                cut(points.take(rows, axis=0), weights[rows], share)

        cut(seen(randoms.positions, on_sky, box), weights, count)
        return cls(on_sky, box, np.array(planes))

    def of(self, positions: Floats) -> Labels:
        points = seen(positions, self.on_sky, self.box)
        labels, node = np.zeros((2, len(points)), np.int64)
        parts = np.full(len(points), self.count)
        for _ in range((self.count - 1).bit_length()):
            plane, half = self.planes.take(node, axis=0, mode="clip"), parts // 2
            beyond = (_along(points, plane.T) >= plane[:, 3]) | (half == 0)
            labels += half * beyond
            node += np.where(beyond, half, 1)
            parts = np.where(beyond, parts - half, half)
        return labels


def _stable_order(values: Floats) -> Labels:
    """Only ties need the stable sort, which is several times as slow."""
    order = np.argsort(values)
    return order if np.diff(values[order]).all() else np.argsort(values, kind="stable")


def _along(points: Floats, normal: Floats) -> Floats:
    return points[:, 0] * normal[0] + points[:, 1] * normal[1] + points[:, 2] * normal[2]


def seen(positions: Floats, on_sky: bool, box: Floats | None) -> Floats:
    if on_sky:
        return positions / np.maximum(np.linalg.norm(positions, axis=1, keepdims=True), 1e-300)
    return positions if box is None else np.mod(positions, box)
