"""Weights from reruns of the fibre assignment (Bianchi & Percival 2017; Bianchi & Verde 2020).

A galaxy has a bit for each rerun, which is set if it got a fibre there.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lincov.errors import LincovError

Words = NDArray[np.uint64]
Floats = NDArray[np.float64]
NORMALISATIONS = ("total", "counter")
_MOST_REALISATIONS = 100_000
# With so many galaxies, every rerun gives a fibre to one of them.
_ENOUGH_GALAXIES = 100


def checked_bits(name: str, bits: ArrayLike, points: int | None = None) -> Words:
    """As (points, words) of 64 bits. A narrower word is filled with zeros, whatever its sign."""
    if np.ma.is_masked(bits):
        raise LincovError(f"{name} has masked entries. Remove or fill those rows.")
    try:
        array = np.asarray(bits)
    except ValueError as error:
        raise LincovError(f"{name} is not a regular array: {error}") from None
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or not array.shape[1] or points not in (None, len(array)):
        rows = "points" if points is None else points
        raise LincovError(f"{name} has shape {np.shape(bits)}; it must be ({rows}, words).")
    if array.dtype.kind == "b":
        packed = np.packbits(array, axis=1, bitorder="little")
        return np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8))).copy("C").view("<u8")
    if array.dtype.kind not in "iu":
        raise LincovError(
            f"{name} must hold integers, not {array.dtype}. A float keeps only 53 bits, so read "
            "them as integers from the start."
        )
    return array.astype(f"u{array.dtype.itemsize}").astype(np.uint64, copy=False)


def set_bits(bits: Words) -> NDArray[np.int64]:
    """Of each row."""
    return np.bitwise_count(bits).sum(axis=-1, dtype=np.int64)


@dataclass(frozen=True)
class Bitwise:
    """A pair of galaxies weighs realisations / (offset + the bits that they have in common).

    With the normalisation `total`, the norm is the sum of the weights that pairs would have if
    their galaxies got fibres independently. With `counter`, each pair is divided by that weight,
    and multiplied by its galaxies' individual ones.
    """

    realisations: int = 129
    offset: int = 1
    normalisation: str = "total"

    def __post_init__(self) -> None:
        for name, lowest in (("realisations", 1), ("offset", 0)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or not lowest <= int(value) <= _MOST_REALISATIONS:
                raise LincovError(
                    f"{name} is {value!r}; it must be a whole number from {lowest} to "
                    f"{_MOST_REALISATIONS:,}."
                )
        if self.offset >= self.realisations:
            raise LincovError("realisations includes the offset, and so must be larger than it.")
        if self.normalisation not in NORMALISATIONS:
            raise LincovError(
                f"normalisation is {self.normalisation!r}; use {' or '.join(NORMALISATIONS)}."
            )

    @property
    def reruns(self) -> int:
        """The number of bits that a galaxy has."""
        return self.realisations - self.offset

    def check(self, name: str, bits: Words) -> list[str]:
        """Refuse more bits than there are reruns. Gives a warning if there seem to be fewer."""
        used = int(set_bits(np.bitwise_or.reduce(bits, axis=0)))
        facts = (
            f"{name} uses {used} bits, and {self.realisations} realisations with an offset of "
            f"{self.offset} have {self.reruns}."
        )
        if used > self.reruns:
            raise LincovError(f"{facts} Set realisations to the number of bits plus the offset.")
        too_short = 64 * bits.shape[1] < self.reruns
        if too_short or (used < self.reruns and len(bits) >= _ENOUGH_GALAXIES):
            return [f"Warning: {facts} The weights are wrong unless realisations is right."]
        return []

    def inverse_probabilities(self) -> Floats:
        """The weight of a galaxy, or a pair, with 0, 1, 2, ... bits. It is 0 for one never seen."""
        return _over(self.realisations, self.offset + np.arange(self.reruns + 1))

    def norm_table(self, rows: NDArray[np.int64], always: int) -> Floats:
        """What a pair adds to the norm, by the numbers of bits of its two galaxies.

        Only these ``rows`` are sure to be filled in. ``always`` reruns hold every galaxy.
        """
        if self.normalisation == "counter":
            return np.outer(self.inverse_probabilities(), self.inverse_probabilities())
        return self._independent(rows, always)

    def corrections(self, rows: NDArray[np.int64], always: int) -> Floats:
        """Likewise the further factor of each pair's weight. It is empty if there is none."""
        if self.normalisation == "total":
            return np.empty((0, 0))
        return _over(self.norm_table(rows, always), self._independent(rows, always))

    def _independent(self, rows: NDArray[np.int64], always: int) -> Floats:
        table = np.zeros((self.reruns + 1, self.reruns + 1))
        for row_bits in rows.tolist():
            table[row_bits, always:] = _mean_weights(self, always, row_bits)
        return table


@lru_cache(maxsize=4096)
def _mean_weights(scheme: Bitwise, always: int, bit_count: int) -> Floats:
    """The mean weight of a galaxy of so many bits with one of ``always``, ``always`` + 1, ... bits.

    Beyond the reruns that hold every galaxy, the bits in common are hypergeometric.
    """
    free, marked = scheme.reruns - always, bit_count - always
    draws, common = np.arange(free + 1)[:, None], np.arange(marked + 1)
    logs = _log_factorials(free)

    def log_choices(n: int, k: NDArray[np.int64]) -> Floats:
        possible = np.clip(k, 0, n)
        return np.where(k == possible, logs[n] - logs[possible] - logs[n - possible], -np.inf)

    ways = log_choices(marked, common) + log_choices(free - marked, draws - common)
    chances = np.exp(ways - log_choices(free, draws))
    return chances @ scheme.inverse_probabilities()[always : bit_count + 1] / chances.sum(axis=1)


@lru_cache(maxsize=4)
def _log_factorials(highest: int) -> Floats:
    return np.array([math.lgamma(n + 1) for n in range(highest + 1)])


def _over(top: Floats | int, bottom: NDArray[np.generic]) -> Floats:
    return np.divide(top, bottom, out=np.zeros(bottom.shape), where=bottom != 0)
