"""From f(theta) and g(theta, z) to RR and DR (Eqs. 15 and 18 of the paper).

The paper sends each cell of (theta, z1, z2) to one bin. Here the integral runs over each bin's own
volume and over the pair's distance instead, so no cell straddles an edge.
"""

import math
from typing import NamedTuple

import numpy as np

from lincov.counting.binning import Binning
from lincov.counting.jit import cached, helper
from lincov.counting.pairwise.rules import PairRules
from lincov.counting.plan import BISECTOR, FIRSTPOINT, MIDPOINT
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.quadrature import bin_nodes, reach_of, require_lengths
from lincov.estimators.signs import from_sides, unsigned
from lincov.factorised.discs import ring_densities
from lincov.factorised.selection import Shells
from lincov.factorised.space import RadialDistances

_RINGS = 512
_SIGHTS = {"midpoint": MIDPOINT, "bisector": BISECTOR, "firstpoint": FIRSTPOINT}
_TUBES = 16  # into which the values of rp are divided that a cut in theta can have


class WithRandoms(NamedTuple):
    """Counts over their norms. In ``dr`` a pair's first point is the galaxy."""

    dr: Floats
    rd: Floats
    rr: Floats


def checked_sight(binning: Binning, los: str, curvature: float, rp_min: float = 0) -> str:
    """The line of sight to integrate with. Raises for bins that cannot be integrated."""
    require_lengths(unsigned(binning))
    if binning.mode == "s" and not rp_min:
        return "bisector" if curvature else "midpoint"
    if los not in _SIGHTS or (curvature and los != "bisector"):
        raise LincovError(
            f"The line of sight is {los}. Factorised randoms need one from the observer, such as "
            "midpoint or bisector, and in a curved space bisector."
        )
    return los


class Integral:
    """For one binning and cosmology, and any g on these ``shells`` and ``radii``."""

    def __init__(
        self,
        binning: Binning,
        los: str,
        space: RadialDistances,
        shells: Shells,
        radii: Floats,
        cuts: PairRules,
    ) -> None:
        self._sight = _SIGHTS[checked_sight(binning, los, space.curvature, cuts.rp_min)]
        self._binning, self._curvature, self._step = binning, space.curvature, shells.step
        reach, theta = reach_of(binning), math.radians(cuts.theta_min)
        self._least_sine = math.sin(theta / 2)
        top = math.sin(radii[-1] / 2)
        angles = 2 * np.arcsin(np.linspace(0, top, _RINGS))
        self._to_rings = ring_densities(radii, np.eye(len(radii)), angles)
        self._per_sine = (_RINGS - 1) / top

        radial = np.linspace(0, space.radial[-1], len(space.radial))
        self._places = (
            np.interp(radial, space.radial, space.fiducial) - shells.first
        ) / shells.step
        self._per_length = 1 / radial[1]
        near, far = np.interp(shells.distances[[0, -1]], space.fiducial, space.radial)
        # A cut in theta is one in rp that grows with distance, so the integrand is steep there.
        steep = np.linspace(near * math.sin(theta), far * theta, _TUBES + 1)
        walls = [cuts.rp_min, *steep[steep > cuts.rp_min]]
        self._nodes = bin_nodes(binning, max(8 * shells.step, reach / 100), walls=walls)
        if self._sight == MIDPOINT:
            near = math.sqrt(max(near**2 - reach**2 / 4, 0))
        self._centres = np.arange(near + shells.step / 2, far, shells.step)

    def __call__(self, profile: Floats, f: Floats, g: Floats) -> WithRandoms:
        """The arguments are those of Sums."""
        rings = f @ self._to_rings, g @ self._to_rings
        away = self._one_side(1, profile, *rings)
        towards = WithRandoms(away.rd, away.dr, away.rr)
        if self._sight == FIRSTPOINT:
            towards = self._one_side(-1, profile, *rings)
        sides = zip(away, towards, strict=True)
        return WithRandoms(*(from_sides(self._binning, *both) for both in sides))

    def _one_side(self, sign: int, profile: Floats, f: Floats, g: Floats) -> WithRandoms:
        """The pairs whose separation along the line of sight has this sign."""
        nodes = self._nodes
        sums = np.zeros((3, len(nodes.bins)))
        _integrate(
            (nodes.across, sign * nodes.along, self._centres),
            (self._sight, self._curvature, self._per_length, self._per_sine, self._least_sine),
            (self._places, profile, f),
            g,
            sums,
        )
        return WithRandoms(*(nodes.integrate(total * self._step / 2) for total in sums))


@helper
def _from_midpoint(centre: float, across: float, along: float) -> tuple[float, float, float, float]:
    """r1, r2, sin(theta / 2), and dr1 dr2 dOmega over d(centre) d(volume of separations)."""
    base = centre * centre + (across * across + along * along) / 4
    one, two = math.sqrt(base - centre * along), math.sqrt(base + centre * along)
    per_product = 1 / max(one * two, 1e-2)
    sine = math.sqrt(max((across**2 + along**2 - (two - one) ** 2) * per_product, 0.0)) / 2
    return one, two, sine, (centre * per_product) ** 2


@helper
def _from_first(one: float, across: float, along: float) -> tuple[float, float, float, float]:
    """The same, where the first point stands for the centre."""
    two = math.sqrt((one + along) ** 2 + across * across)
    per_two = 1 / max(two, 1e-1)
    sine = math.sqrt(max((across**2 + along**2 - (two - one) ** 2) * per_two / one, 0.0)) / 2
    return one, two, sine, per_two * per_two


@helper
def _from_bisector(
    centre: float, transverse: float, across: float, along: float, curvature: float
) -> tuple[float, float, float, float]:
    """The same for sigma = (t1 + t2) sin(theta / 2) and pi = |r1 - r2| cos(theta / 2)."""
    depth = along
    both = sine = cosine = 1.0
    for _ in range(2 if curvature else 1):
        bend = curvature * depth * depth / 8
        both = 2 * transverse * (1 + bend + bend * bend / 6)  # t1 + t2
        sine = across / both
        if sine >= 1:
            return -1.0, -1.0, 0.0, 0.0
        cosine = math.sqrt(1 - sine * sine)
        depth = along / cosine
    slope = transverse * curvature * depth / 2
    jacobian = 4 / (both * (both * cosine + slope * depth * sine * sine / cosine))
    return centre - depth / 2, centre + depth / 2, sine, jacobian


@cached
def _integrate(
    points: tuple[Floats, Floats, Floats],
    numbers: tuple[int, float, float, float, float],
    tables: tuple[Floats, Floats, Floats],
    g: Floats,
    sums: Floats,
) -> None:
    across, along, centres = points
    sight, curvature, per_length, per_sine, least_sine = numbers
    dr, rd, rr = sums[0], sums[1], sums[2]
    places, profile, f = tables
    root, last = math.sqrt(abs(curvature)), len(profile) - 1
    for centre in centres:
        transverse = centre
        if curvature:
            transverse = (
                math.sinh(root * centre) if curvature > 0 else math.sin(root * centre)
            ) / root
        for n in range(len(across)):
            if sight == MIDPOINT:
                one, two, sine, jacobian = _from_midpoint(centre, across[n], along[n])
            elif sight == FIRSTPOINT:
                one, two, sine, jacobian = _from_first(centre, across[n], along[n])
            else:
                one, two, sine, jacobian = _from_bisector(
                    centre, transverse, across[n], along[n], curvature
                )
            one, two = one * per_length, two * per_length
            if sine < least_sine or not (one >= 0 and max(one, two) < len(places) - 1):
                continue
            i, j = int(one), int(two)
            slope1, slope2 = places[i + 1] - places[i], places[j + 1] - places[j]
            one, two = places[i] + (one - i) * slope1, places[j] + (two - j) * slope2
            if min(one, two) < 0 or max(one, two) >= last:
                continue
            jacobian *= slope1 * slope2 * per_length * per_length
            ring = min(sine * per_sine, len(f) - 1.000001)
            i, j, k = int(one), int(two), int(ring)
            p, q, t = one - i, two - j, ring - k
            first = profile[i] + p * (profile[i + 1] - profile[i])
            second = profile[j] + q * (profile[j + 1] - profile[j])
            rr[n] += jacobian * first * second * (f[k] + t * (f[k + 1] - f[k]))
            dr[n] += jacobian * second * _read(g, i, p, k, t)
            rd[n] += jacobian * first * _read(g, j, q, k, t)


@helper
def _read(table: Floats, i: int, p: float, k: int, t: float) -> float:
    low = table[i, k] + t * (table[i, k + 1] - table[i, k])
    high = table[i + 1, k] + t * (table[i + 1, k + 1] - table[i + 1, k])
    return float(low + p * (high - low))
