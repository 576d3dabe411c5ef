"""A pair's weight as a function of the angle between its points, and the cut on that angle."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lincov.errors import LincovError

Floats = NDArray[np.float64]
_CELLS = 2048
_ROUNDINGS = 1e-14  # more than 2 - 2 cos(theta) can differ from the squared chord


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
    if len(twice := np.flatnonzero(np.diff(theta[order]) == 0)):
        raise LincovError(f"{name} has two weights at {theta[order][twice[0]]:g} degrees.")
    return AngularWeights(theta[order], weights[order])


def chord_of(degrees: Any) -> Any:
    """The distance between two unit vectors at this angle."""
    return 2 * np.sin(np.radians(degrees) / 2)


class AngularCurve(NamedTuple):
    """A pair's weight: 0 below the cut, and otherwise straight pieces in x = 2 - 2 cos(theta).

    Piece k has the weight values[k] + slopes[k] (x - starts[k]). The search for it begins at
    pieces[cell], where the cell is x's leading bits less ``first_cell``.

    The cut is on the squared chord, which is x without the rounding of the cosine. The table keeps
    that rounding, as pycorr does: it moves the weight of a pair at one arcsecond by 1e-6.
    """

    cut: float
    limit: float  # the squared chord from which on the weight is 1
    starts: Floats  # from 0, and ending with infinity
    values: Floats
    slopes: Floats
    shift: int
    first_cell: int
    pieces: NDArray[np.uint32]


@lru_cache(maxsize=16)
def make_curve(table: AngularWeights | None, theta_min: float) -> AngularCurve:
    cut = limit = _least_square(float(chord_of(theta_min)))
    starts, values, slopes = np.zeros(1), np.ones(1), np.zeros(1)
    if table is not None:
        knots = 2 - 2 * np.cos(np.radians(table.theta))
        distinct = np.diff(knots, append=np.inf) > 0  # the tiniest angles share one cosine
        knots, weights = knots[distinct], table.weights[distinct]
        starts = np.concatenate([[0], knots])
        values = np.concatenate([[1], weights[:-1], [1]])
        slopes = np.concatenate([[0], np.diff(weights) / np.diff(knots), [0]])
        limit = max(cut, float(knots[-1]) + _ROUNDINGS)

    ends = np.maximum([starts[starts > 0].min(initial=limit) / 2, limit], _ROUNDINGS / 100)
    low, high = ends.view(np.int64).tolist()
    shift = ((high - low) // _CELLS).bit_length()
    walls = (np.arange(low >> shift, (high >> shift) + 1) << shift).view(np.float64)
    pieces = (np.searchsorted(starts, walls, side="right") - 1).astype(np.uint32)
    pieces[0] = 0  # it takes all that is smaller too
    return AngularCurve(
        cut, limit, np.append(starts, np.inf), values, slopes, shift, low >> shift, pieces
    )


def _least_square(chord: float) -> float:
    """The least float whose root is ``chord`` or more, which makes a cut as sharp as an edge."""
    square = chord * chord
    while np.sqrt(square) < chord:
        square = np.nextafter(square, np.inf)
    while square > 0 and np.sqrt(np.nextafter(square, 0)) >= chord:
        square = np.nextafter(square, 0)
    return float(square)
