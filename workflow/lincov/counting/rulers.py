"""Describe one axis of bins so that vector code can bin a float32 value and judge the result."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lincov.counting.vector import LOG2_ERROR

ROUNDING = 2.0**-24  # the largest relative error of one float32 operation
LINEAR, LOGARITHMIC, TABLE = "linear", "logarithmic", "table"
# Past this share of a bin, the pairs left to float64 cost more than a table.
_MOST_LOG_ERROR = 0.004
_CELLS_PER_BIN = 256
_MAX_CELLS = 1 << 16


class Ruler(NamedTuple):
    """Bins are numbered from 1; 0 and n + 1 catch what falls outside.

    With t = value * scale + offset, a linear ruler's bin is t rounded, which is sure if t is
    within ``margin`` of that whole number. A logarithmic ruler is read likewise, with
    log2(value / low) in place of the value.

    A table ruler cuts t into cells by its leading float32 bits, so that they widen in proportion
    to t and suit linear, logarithmic and mixed edges alike. A cell's entry has the bin in its low
    half, and in its high half the leading bits of the distance in t to the nearest edge.
    """

    low: float
    high: float
    scale: float
    offset: float
    margin: float
    floor: float  # the least t, of the first cell or spare bin
    ceiling: float  # and of the last
    shift: int  # bits of t below the cell number
    table: NDArray[np.uint32]


def make_ruler(edges: NDArray[np.float64]) -> tuple[str, Ruler]:
    """The kind of ruler that suits ``edges``, and its numbers."""
    bins, low, high = len(edges) - 1, float(edges[0]), float(edges[-1])
    scale = bins / (high - low)
    unevenness = float(np.abs((edges - low) * scale - np.arange(bins + 1)).max())
    if unevenness > 1e-5:
        logarithmic = _logarithmic_ruler(edges)
        return (LOGARITHMIC, logarithmic) if logarithmic else (TABLE, _table_ruler(edges))
    offset = 0.5 - low * scale
    # Roundings of scale and the product, of offset, of the sum, and of the comparison itself.
    slack = ROUNDING * (2 * (max(-low, high) * scale + 1) + abs(offset) + bins + 4)
    margin = 0.5 - unevenness - slack
    return LINEAR, Ruler(low, high, scale, offset, margin, 0.0, 0.0, 0, np.zeros(1, np.uint32))


def _logarithmic_ruler(edges: NDArray[np.float64]) -> Ruler | None:
    """If the edges are nearly even in their logarithm, as are the chords of small angles."""
    bins, low, high = len(edges) - 1, float(edges[0]), float(edges[-1])
    if not high * 1e-12 < low < high * 0.999:
        return None
    octaves = np.log2(edges / low)
    scale = bins / float(octaves[-1])
    unevenness = float(np.abs(octaves * scale - np.arange(bins + 1)).max())
    # Roundings of value / low; then of the logarithm, scale, t and the comparison.
    error = unevenness + scale * (LOG2_ERROR + 4 * ROUNDING) + ROUNDING * (4 * bins + 16)
    if error > _MOST_LOG_ERROR:
        return None
    return Ruler(low, high, scale, 0.5, 0.5 - error, 0.0, bins + 1.0, 0, np.zeros(1, np.uint32))


def _table_ruler(edges: NDArray[np.float64]) -> Ruler:
    low, high = float(edges[0]), float(edges[-1])
    scale = 1 / (high - low)
    spread = (edges - low) * scale

    def layout(origin: float) -> tuple[float, float, float]:
        octaves = np.log2(1 + 1 / origin) + 2
        per_octave = _CELLS_PER_BIN * ((spread[1:] + origin) / np.diff(edges) / scale).max()
        return octaves * per_octave, octaves, origin

    # The origin decides whether cells are nearly even (1) or nearly logarithmic (small).
    cells, octaves, origin = min(map(layout, 2.0 ** -np.arange(20)))
    shift = 23 - int(np.log2(min(cells, _MAX_CELLS) / octaves))
    marks, offset = spread + origin, origin - low * scale
    first, last = np.array([origin / 2, marks[-1] * 2], np.float32).view(np.uint32) >> shift
    walls = (np.arange(first, last + 2, dtype=np.uint32) << shift).view(np.float32).astype(float)
    bins = np.searchsorted(marks, walls[:-1], side="right")
    fenced = np.concatenate([[-np.inf], marks, [np.inf]])
    clearance = np.minimum(walls[:-1] - fenced[bins], fenced[bins + 1] - walls[1:])
    clearance -= 4 * ROUNDING * (walls[1:] + abs(offset))
    clearance[[0, -1]] = 0  # NaN and infinity are clamped into these two
    leading = np.maximum(0.999 * clearance, 0).astype(np.float32).view(np.uint32) >> 16
    table = (leading << 16 | bins).astype(np.uint32)
    return Ruler(low, high, scale, offset, 0.0, walls[0], walls[-2], shift, table)
