"""A set of points."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

PIECE = 1 << 21


@dataclass(frozen=True, eq=False)
class Catalog:
    """A set of N points. ``len`` gives N, and indexing gives the catalogue of some rows.

    positions: (N, 3), in Mpc/h.
    weights: (N,), or None if all are 1.
    velocities: (N, 3) in km/s, or None.
    description: what was taken from the file.
    dropped: how many bad rows of the file were left out.
    warnings: where the file may have been misread.
    bits: bitwise weights as integers of shape (N, words), or None. See PairWeights.
    patches: (N,), the label of each point's jackknife patch, or None.
    """

    positions: NDArray[np.float64]
    weights: NDArray[np.float64] | None = None
    velocities: NDArray[np.float64] | None = None
    description: str = ""
    dropped: int = 0
    warnings: tuple[str, ...] = ()
    bits: NDArray[np.uint64] | None = None
    patches: NDArray[Any] | None = None

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, rows: NDArray[Any] | slice) -> "Catalog":
        """The catalogue of some rows, chosen by mask, indices or slice."""
        return replace(
            self,
            positions=self.positions[rows],
            weights=None if self.weights is None else self.weights[rows],
            velocities=None if self.velocities is None else self.velocities[rows],
            bits=None if self.bits is None else self.bits[rows],
            patches=None if self.patches is None else self.patches[rows],
        )

    def pieces(self) -> Iterator["Catalog"]:
        """For work on a catalogue that is mapped from disk, and too large to be copied."""
        return (self[start : start + PIECE] for start in range(0, len(self), PIECE))


def weights_of(catalog: Catalog) -> Floats:
    return np.ones(len(catalog)) if catalog.weights is None else catalog.weights
