"""Divide a random catalogue, which may be too large to be copied, into parts and two halves."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lincov.survey.catalog import Catalog

_ROWS = 1 << 18  # that are divided at a time
Labels = NDArray[np.int64]
Streams = Callable[[int], np.random.Generator]


@dataclass(frozen=True, eq=False)
class RandomParts:
    """Each row draws its part. Even parts are one half, and odd parts the other."""

    pool: Catalog
    share: float  # of the pool that is used
    parts: int
    stream: Streams  # for each run of rows

    def runs(
        self, wanted: Callable[[Catalog, Labels], NDArray[np.bool_]] | None = None
    ) -> Iterator[tuple[Catalog, Labels]]:
        """The points in use, or the ``wanted`` ones of them, each with its part."""
        for number, start in enumerate(range(0, len(self.pool), _ROWS)):
            run = self.pool[start : start + _ROWS]
            labels = (self.stream(number).random(len(run)) * self.parts / self.share).astype(int)
            kept = labels < self.parts
            if wanted is not None:
                kept &= wanted(run, labels)
            yield run[np.flatnonzero(kept)], labels[kept]

    def part(self, number: int) -> Catalog:
        return joined([run for run, _ in self.runs(lambda _, labels: labels == number)])

    def near(
        self, low: NDArray[np.float64], high: NDArray[np.float64], reach: float, held: int
    ) -> Iterator[tuple[Catalog, Labels]]:
        """Those within ``reach`` of a box, each with its half, about ``held`` at a time."""

        def is_near(run: Catalog, _: Labels) -> NDArray[np.bool_]:
            near = np.ones(len(run), np.bool_)
            for values, least, most in zip(run.positions.T, low - reach, high + reach, strict=True):
                near &= (least <= values) & (values <= most)
            return near

        for batch in _batches(self.runs(is_near), held):
            yield joined([run for run, _ in batch]), np.concatenate([k % 2 for _, k in batch])


def _batches(
    runs: Iterable[tuple[Catalog, Labels]], most: int
) -> Iterator[list[tuple[Catalog, Labels]]]:
    batch: list[tuple[Catalog, Labels]] = []
    for run in runs:
        if len(run[0]):
            batch.append(run)
        if sum(len(labels) for _, labels in batch) >= most:
            yield batch
            batch = []
    if batch:
        yield batch


def joined(catalogs: Sequence[Catalog]) -> Catalog:
    weights = [catalog.weights for catalog in catalogs if catalog.weights is not None]
    positions = np.concatenate([catalog.positions for catalog in catalogs])
    return Catalog(positions, np.concatenate(weights) if weights else None)
