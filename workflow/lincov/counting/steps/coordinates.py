"""A pair's s and mu, or rp and pi, in float32.

Every value comes with a bound on its distance from the float64 value. docs/pair-counter.md derives
the bounds.
"""

from dataclasses import dataclass, replace
from typing import Any

from lincov.counting.emitting import Scalar
from lincov.counting.plan import AXIS, BISECTOR, FIRSTPOINT, MIDPOINT, SMU, S, Variant
from lincov.counting.rulers import ROUNDING
from lincov.counting.steps.block import RADIAL
from lincov.counting.steps.near import ACROSS, ALONG, MEAN, SQUARED
from lincov.counting.vector import F32, F64, Vector

_ROOT_ERROR = 9 * ROUNDING  # relative, of a length taken from three components
_SIGHT_ERROR = {  # of pi, over s
    AXIS: 0.0,
    MIDPOINT: 21 * ROUNDING,
    BISECTOR: 12 * ROUNDING,
    FIRSTPOINT: 6 * ROUNDING,
}


@dataclass(frozen=True)
class Coordinate:
    """The coordinate is factor * value, within error + slope * varying."""

    value: Vector
    factor: float
    error: Scalar
    slope: Scalar | None = None
    varying: Vector | None = None

    def delayed(self) -> "Coordinate":
        return replace(
            self, value=self.value.delayed(), varying=self.varying and self.varying.delayed()
        )

    def bound(self, scale: Scalar, plus: Scalar) -> Vector:
        """scale * the error + plus, in at most one vector operation."""
        fixed = (self.error * scale + plus).narrow
        if self.slope is None or self.varying is None:
            return fixed
        return self.varying.times_plus((self.slope * scale).narrow, fixed)


@dataclass(frozen=True)
class _Pair:
    across: Vector  # the square of the separation in the first two axes
    squared: Vector  # s^2
    pi: Vector  # as _along_sight gives these two
    gain: Vector | None


def measure(
    variant: Variant, f: Any, point: list[Vector], rows: list[Vector]
) -> tuple[list[Coordinate], Coordinate | None]:
    """Of the pairs that ``rows`` had a turn ago: the coordinates, and rp^2 - rp_min^2."""
    pair = _Pair(rows[ACROSS], rows[SQUARED], *_along_sight(variant.sight, f, point, rows))
    coordinates = [measured.delayed() for measured in _coordinates(variant, f, pair)]
    return coordinates, _beyond_cut(variant.sight, f, pair).delayed() if variant.cuts_rp else None


def _coordinates(variant: Variant, f: Any, pair: _Pair) -> list[Coordinate]:
    squared, pi, gain = pair.squared, pair.pi, pair.gain
    length_error, zero = f.blur + f.farthest * _ROOT_ERROR, Scalar(squared.simd, F64(0.0))
    if variant.mode == S:
        return [Coordinate(squared.roots()[0], 0.5, length_error)]

    if variant.mode == SMU:
        (s, per_s), relative = (
            squared.roots(),
            _SIGHT_ERROR[variant.sight] + _ROOT_ERROR + 2 * ROUNDING,
        )
        if gain is None:
            mu = Coordinate(pi * per_s, 0.5, zero + relative, f.blur, per_s)
        else:
            mu = Coordinate(
                pi * per_s,
                0.25,
                zero,
                zero + 0.25,
                per_s.times_plus(f.blur.narrow, relative) * gain,
            )
        return [Coordinate(s, 0.5, length_error), mu]

    along = _pi(variant.sight, f, pair)
    if variant.sight == AXIS:
        return [Coordinate(pair.across.roots()[0], 0.5, length_error), along]
    rp_squared, spread = _rp_squared(f, squared, along)
    root, per_rp = rp_squared.roots()
    return [Coordinate(root, 0.5, f.farthest * _ROOT_ERROR, zero + 0.5, spread * per_rp), along]


def _pi(sight: int, f: Any, pair: _Pair) -> Coordinate:
    error = f.blur + f.farthest * _SIGHT_ERROR[sight]
    if pair.gain is None:
        return Coordinate(pair.pi, 1.0, error)
    zero = Scalar(error.simd, F64(0.0))
    return Coordinate(pair.pi * 0.5, 1.0, zero, zero + 1.0, pair.gain * (error * 0.25).narrow)


def _rp_squared(f: Any, squared: Vector, pi: Coordinate) -> tuple[Vector, Vector]:
    """s^2 - pi^2, and a bound on its error."""
    error = pi.varying or pi.error.narrow
    from_s = f.blur * (f.farthest * 2 + f.blur) + f.farthest * f.farthest * (6 * ROUNDING)
    spread = error.times_plus(error + (f.farthest * 2).narrow, from_s.narrow)
    return (-pi.value).times_plus(pi.value, squared), spread


def _beyond_cut(sight: int, f: Any, pair: _Pair) -> Coordinate:
    limit = f.rp_min * f.rp_min
    if sight == AXIS:
        error = f.blur + (f.farthest + f.rp_min) * _ROOT_ERROR
        return Coordinate(pair.across - limit.narrow, 1.0, error * (f.rp_min * 2 + error))
    rp_squared, spread = _rp_squared(f, pair.squared, _pi(sight, f, pair))
    roundings = (limit + f.farthest * f.farthest) * (4 * ROUNDING)
    return Coordinate(
        rp_squared - limit.narrow, 1.0, roundings, Scalar(limit.simd, F64(1.0)), spread
    )


def _along_sight(
    sight: int, f: Any, point: list[Vector], rows: list[Vector]
) -> tuple[Vector, Vector | None]:
    """pi; but for the midpoint or bisector 2 pi, and 4 times the factor by which its error grows.

    That factor is large where the observer is between the points.
    """
    if sight in (AXIS, FIRSTPOINT):
        return rows[ALONG], None
    radial = rows[ALONG] - point[RADIAL]
    if sight == BISECTOR:
        # pi = (|b| - |a|) cos(angle / 2), and the cosine is the length of the mean unit vector.
        root = rows[MEAN].roots()[0]
        return radial * root, root.simd.broadcast(F32(4.0)).where(root > 2e-3, float("inf"))
    # d.(a + b) = |b|^2 - |a|^2 and |a + b|^2 = 2|a|^2 + 2|b|^2 - s^2.
    span = f.distance + f.unit
    base, slope = f.distance / span, f.unit / span
    line = point[RADIAL].times_plus(slope.narrow, (base * base).narrow)
    line = rows[ALONG].times_plus(slope.narrow, line)
    inverse = rows[SQUARED].times_plus((slope * slope * -0.25).narrow, line).roots()[1]
    return radial * inverse, inverse * inverse
