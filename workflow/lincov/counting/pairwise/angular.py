"""A pair's weight as a function of the angle between its points, and the cut on that angle."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lincov.errors import LincovError

Floats = NDArray[np.float64]
_CELLS = 2048
_SMALLEST = 1e-24  # squared chord, below which one cell serves for all


@dataclass(frozen=True, eq=False)
class AngularWeights:
    """Linear in cos(theta) from the first angle up to the last, in degrees, and 1 outside."""

    theta: Floats
    weights: Floats


def checked_angular(name: str, table: Any) -> AngularWeights:
    """From a pair (theta, weight), in any order of theta."""
    try:
        theta, weights = (np.array(column, dtype=np.float64) for column in table)
    except (TypeError, ValueError):
        raise LincovError(f"{name} must be a pair of arrays: (theta in degrees, weight).") from None
    if theta.ndim != 1 or theta.shape != weights.shape or len(theta) < 2:
        raise LincovError(
            f"{name} has shapes {theta.shape} and {weights.shape}. It needs as many weights as "
            "angles, and at least two."
        )
    if not ((theta >= 0) & (theta <= 180)).all():
        raise LincovError(f"{name}: the angles must be in degrees, from 0 to 180.")
    if not (fit := np.isfinite(weights) & (weights >= 0)).all():
        raise LincovError(
            f"{name}: the weight at {theta[~fit][0]:g} degrees is {weights[~fit][0]}. It must be "
            "finite and not negative."
        )
    order = np.argsort(theta)
    if len(twice := np.flatnonzero(np.diff(chord_of(theta[order]) ** 2) <= 0)):
        raise LincovError(f"{name} has two weights at {theta[order][twice[0]]:g} degrees.")
    return AngularWeights(theta[order], weights[order])


def chord_of(degrees: Any) -> Any:
    """The distance between two unit vectors at this angle."""
    return 2 * np.sin(np.radians(degrees) / 2)


class Curve(NamedTuple):
    """Straight pieces in x, the squared chord. That is 2 - 2 cos(theta), without the rounding.

    Piece k has the weight values[k] + slopes[k] (x - starts[k]). The search for it begins at
    pieces[cell], where the cell is x's leading bits less ``first_cell``.
    """

    limit: float  # from here on the weight is 1
    starts: Floats  # from 0, and ending with infinity
    values: Floats
    slopes: Floats
    shift: int
    first_cell: int
    pieces: NDArray[np.uint32]


@lru_cache(maxsize=16)
def make_curve(table: AngularWeights | None, theta_min: float) -> Curve:
    """The table's weight, and 0 for the pairs closer than ``theta_min``."""
    cut = _least_square(float(chord_of(theta_min)))
    knots = np.empty(0) if table is None else chord_of(table.theta) ** 2
    starts = np.unique([0.0, cut, *knots])
    values, slopes = np.ones(len(starts)), np.zeros(len(starts))
    if table is not None:
        inside = (starts >= knots[0]) & (starts < knots[-1])
        values[inside] = np.interp(starts[inside], knots, table.weights)
        between = np.searchsorted(knots, starts[inside], side="right") - 1
        slopes[inside] = (np.diff(table.weights) / np.diff(knots))[between]
    values[starts < cut] = slopes[starts < cut] = 0

    limit = float(starts[-1])
    ends = np.maximum([starts[starts > 0].min(initial=limit) / 2, limit], _SMALLEST)
    low, high = ends.view(np.int64).tolist()
    shift = ((high - low) // _CELLS).bit_length()
    walls = (np.arange(low >> shift, (high >> shift) + 1) << shift).view(np.float64)
    pieces = (np.searchsorted(starts, walls, side="right") - 1).astype(np.uint32)
    pieces[0] = 0  # it takes all that is smaller too
    return Curve(limit, np.append(starts, np.inf), values, slopes, shift, low >> shift, pieces)


def _least_square(chord: float) -> float:
    """The least float whose root is ``chord`` or more, which makes a cut as sharp as an edge."""
    square = chord * chord
    while np.sqrt(square) < chord:
        square = np.nextafter(square, np.inf)
    while square > 0 and np.sqrt(np.nextafter(square, 0)) >= chord:
        square = np.nextafter(square, 0)
    return float(square)
