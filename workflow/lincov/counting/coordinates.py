"""A pair's s and mu, or rp and pi, in float32.

Every value comes with a bound on its distance from the float64 value. docs/pair-counter.md derives
the bounds.
"""

from dataclasses import dataclass, replace
from typing import Any

from lincov.counting.block import RADIAL, UNIT_X, UNIT_Y, UNIT_Z, X, Y, Z
from lincov.counting.emitting import Scalar, dot
from lincov.counting.plan import AXIS, BISECTOR, FIRSTPOINT, MIDPOINT, SMU, S, Variant
from lincov.counting.rulers import ROUNDING
from lincov.counting.vector import F32, F64, Simd, Vector

_ROOT_ERROR = 9 * ROUNDING  # relative, of a length taken from three components
_SIGHT_ERROR = {  # of pi, over s
    AXIS: 0.0,
    MIDPOINT: 21 * ROUNDING,
    BISECTOR: 12 * ROUNDING,
    FIRSTPOINT: 6 * ROUNDING,
}


@dataclass(frozen=True)
class Measured:
    """The coordinate is factor * value, within error + slope * varying."""

    value: Vector
    factor: float
    error: Scalar
    slope: Scalar | None = None
    varying: Vector | None = None

    def delayed(self) -> "Measured":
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


def lag_of(simd: Simd) -> int:
    """Turns of the loop from loading a pair to binning it. A third stage needs 32 registers."""
    return 2 if simd.width == 16 else 1


def measure(
    variant: Variant, f: Any, own: list[Vector], other: list[Vector]
) -> tuple[Vector, list[Measured], Measured | None]:
    """Of the pairs that ``other`` gave lag_of turns ago: s^2, the coordinates, rp^2 - rp_min^2."""
    d = [other[row] - own[row] for row in (X, Y, Z)]
    across = dot(d[:2], d[:2])
    squared = d[2].times_plus(d[2], across)
    early = (across, squared, *_toward_sight(variant.sight, f, own, other, d, squared))
    across, squared, *sight = (vector.delayed() for vector in early)
    pair = _Pair(across, squared, *_along_sight(variant.sight, *sight))
    coordinates = _coordinates(variant, f, pair)
    beyond_cut = _beyond_cut(variant.sight, f, pair) if variant.cuts_rp else None
    if lag_of(squared.simd) == 1:
        return squared, coordinates, beyond_cut
    later = [measured.delayed() for measured in coordinates]
    return squared.delayed(), later, beyond_cut and beyond_cut.delayed()


def _coordinates(variant: Variant, f: Any, pair: _Pair) -> list[Measured]:
    squared, pi, gain = pair.squared, pair.pi, pair.gain
    length_error, zero = f.blur + f.farthest * _ROOT_ERROR, Scalar(squared.simd, F64(0.0))
    if variant.mode == S:
        return [Measured(squared.roots()[0], 0.5, length_error)]

    if variant.mode == SMU:
        (s, per_s), relative = (
            squared.roots(),
            _SIGHT_ERROR[variant.sight] + _ROOT_ERROR + 2 * ROUNDING,
        )
        if gain is None:
            mu = Measured(pi * per_s, 0.5, zero + relative, f.blur, per_s)
        else:
            mu = Measured(
                pi * per_s,
                0.25,
                zero,
                zero + 0.25,
                per_s.times_plus(f.blur.narrow, relative) * gain,
            )
        return [Measured(s, 0.5, length_error), mu]

    along = _pi(variant.sight, f, pair)
    if variant.sight == AXIS:
        return [Measured(pair.across.roots()[0], 0.5, length_error), along]
    rp_squared, spread = _rp_squared(f, squared, along)
    root, per_rp = rp_squared.roots()
    return [Measured(root, 0.5, f.farthest * _ROOT_ERROR, zero + 0.5, spread * per_rp), along]


def _pi(sight: int, f: Any, pair: _Pair) -> Measured:
    error = f.blur + f.farthest * _SIGHT_ERROR[sight]
    if pair.gain is None:
        return Measured(pair.pi, 1.0, error)
    zero = Scalar(error.simd, F64(0.0))
    return Measured(pair.pi * 0.5, 1.0, zero, zero + 1.0, pair.gain * (error * 0.25).narrow)


def _rp_squared(f: Any, squared: Vector, pi: Measured) -> tuple[Vector, Vector]:
    """s^2 - pi^2, and a bound on its error."""
    error = pi.varying or pi.error.narrow
    from_s = f.blur * (f.farthest * 2 + f.blur) + f.farthest * f.farthest * (6 * ROUNDING)
    spread = error.times_plus(error + (f.farthest * 2).narrow, from_s.narrow)
    return (-pi.value).times_plus(pi.value, squared), spread


def _beyond_cut(sight: int, f: Any, pair: _Pair) -> Measured:
    limit = f.rp_min * f.rp_min
    if sight == AXIS:
        error = f.blur + (f.farthest + f.rp_min) * _ROOT_ERROR
        return Measured(pair.across - limit.narrow, 1.0, error * (f.rp_min * 2 + error))
    rp_squared, spread = _rp_squared(f, pair.squared, _pi(sight, f, pair))
    roundings = (limit + f.farthest * f.farthest) * (4 * ROUNDING)
    return Measured(rp_squared - limit.narrow, 1.0, roundings, Scalar(limit.simd, F64(1.0)), spread)


def _toward_sight(
    sight: int, f: Any, own: list[Vector], other: list[Vector], d: list[Vector], squared: Vector
) -> list[Vector]:
    """What _along_sight takes: a length along the line of sight, and the square of its scale."""
    if sight == AXIS:
        return [d[2]]
    if sight == FIRSTPOINT:
        return [dot(d, [own[row] for row in (UNIT_X, UNIT_Y, UNIT_Z)])]
    radial = other[RADIAL] - own[RADIAL]
    if sight == MIDPOINT:
        # d.(a + b) = |b|^2 - |a|^2 and |a + b|^2 = 2|a|^2 + 2|b|^2 - s^2.
        span = f.distance + f.unit
        base, slope = f.distance / span, f.unit / span
        line = own[RADIAL].times_plus(slope.narrow, (base * base).narrow)
        line = other[RADIAL].times_plus(slope.narrow, line)
        return [radial, squared.times_plus((slope * slope * -0.25).narrow, line)]
    # pi = (|b| - |a|) cos(angle / 2), and the cosine is the length of the mean unit vector.
    mean = [own[row] + other[row] for row in (UNIT_X, UNIT_Y, UNIT_Z)]
    return [radial, dot(mean, mean)]


def _along_sight(sight: int, length: Vector, *squared: Vector) -> tuple[Vector, Vector | None]:
    """pi; but for the midpoint or bisector 2 pi, and 4 times the factor by which its error grows.

    That factor is large where the observer is between the points.
    """
    if sight in (AXIS, FIRSTPOINT):
        return length, None
    root, inverse = squared[0].roots()
    if sight == MIDPOINT:
        return length * inverse, inverse * inverse
    return length * root, root.simd.broadcast(F32(4.0)).where(root > 2e-3, float("inf"))
