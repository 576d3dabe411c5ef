"""What one kind of count asks of the kernel: a compile-time variant and run-time numbers."""

from dataclasses import astuple, dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lincov.counting.binning import AXES, Binning
from lincov.counting.pairwise.angular import chord_of
from lincov.counting.rulers import LINEAR, LOGARITHMIC, Ruler, make_ruler

S, SMU, RPPI = range(3)
AXIS, MIDPOINT, BISECTOR, FIRSTPOINT = range(4)
_SIGHTS = {"midpoint": MIDPOINT, "bisector": BISECTOR, "firstpoint": FIRSTPOINT}
# No weights; the product of the points' weights; that times factors of the pair itself; and the
# same with a second sum in each bin, of the weight times the pair's s, rp or theta.
UNWEIGHTED, PRODUCT, PAIRWISE, SEPARATIONS = range(4)
# Linear bins of every value that a near pair can have, which spare a test of their range.
COVERING = "covering"
# Logarithmic bins of s whose last few hold most of the pairs, which outer.py then counts.
STEEP, OUTER_BINS = "steep", 4


@dataclass(frozen=True)
class Variant:
    """The choices that are compiled in."""

    mode: int
    sight: int
    first: str  # the kind of each axis's ruler
    second: str
    weighting: int
    cuts_rp: bool

    @property
    def sums(self) -> int:
        """In each bin."""
        return 2 if self.weighting == SEPARATIONS else 1

    @property
    def name(self) -> str:
        return "_".join(map(str, astuple(self)))

    @classmethod
    def named(cls, name: str) -> "Variant":
        mode, sight, first, second, weighting, cuts_rp = name.split("_")
        return cls(int(mode), int(sight), first, second, int(weighting), cuts_rp == "True")


class CountingPlan(NamedTuple):
    """The choices that are read at run time."""

    mode: int
    sight: int
    axes: tuple[int, int, int]  # an axis line of sight comes last
    signed: bool
    angles: bool  # the points are unit vectors, and s is the chord between them
    rp_min: float
    edges1: NDArray[np.float64]
    edges2: NDArray[np.float64]
    ruler1: Ruler
    ruler2: Ruler
    # No pair is counted beyond across^2 + roundness * along^2 = radius^2, or |along| = depth.
    radius: float
    depth: float
    roundness: float
    reach: float  # the largest separation that can be counted
    box: NDArray[np.float64]  # zeros without one
    images: NDArray[np.float64]  # (n, 3) shifts: zero, then each shift followed by its opposite


def make_plan(
    binning: Binning,
    los: str,
    box: NDArray[np.float64] | None,
    limit: float = np.inf,
    rp_min: float = 0.0,
) -> tuple[Variant, CountingPlan]:
    """The variant has no weights. Pairs beyond ``limit`` may be left out of bins of (rp, pi)."""
    mode = {"s": S, "theta": S, "smu": SMU, "rppi": RPPI}[binning.mode]
    los = "z" if mode == S and not rp_min else los
    sight = _SIGHTS.get(los, AXIS)
    along = AXES.index(los) if sight == AXIS else 2
    across = [axis for axis in range(3) if axis != along]
    edges1 = np.array(binning.edges[0])
    if binning.mode == "theta":
        edges1 = chord_of(edges1)
    edges2 = np.array([0.0, 1.0] if mode == S else binning.edges[1])
    (first, ruler1), (second, ruler2) = make_ruler(edges1), make_ruler(edges2)
    bounded = mode != RPPI or sight == AXIS
    top = edges2[-1] if mode == RPPI else 1
    if bounded and second == LINEAR and edges2[0] in (-top, 0) and edges2[-1] == top:
        second = COVERING
    if bounded and first == LINEAR and edges1[0] == 0:
        first = COVERING
    enough = mode == S and not rp_min and len(edges1) > OUTER_BINS
    if enough and first == LOGARITHMIC and edges1[-1] > 2 * edges1[-1 - OUTER_BINS]:
        first = STEEP

    radius = depth = reach = float(edges1[-1])
    roundness = 1.0
    if mode == RPPI:
        depth = float(np.abs(edges2).max())
        reach = min(float(np.hypot(radius, depth)), limit)
        if sight == AXIS:
            roundness = 0.0
        else:
            radius = depth = reach

    steps = [(0, 0, 0)]
    if box is not None:
        for step in product((-1, 0, 1), repeat=3):
            if step > (0, 0, 0):
                steps += [(step[0], step[1], step[2]), (-step[0], -step[1], -step[2])]
    lengths = np.zeros(3) if box is None else box
    plan = CountingPlan(
        mode=mode,
        sight=sight,
        axes=(across[0], across[1], along),
        signed=binning.signed,
        angles=binning.mode == "theta",
        rp_min=float(rp_min),
        edges1=edges1,
        edges2=edges2,
        ruler1=ruler1,
        ruler2=ruler2,
        radius=radius,
        depth=depth,
        roundness=roundness,
        reach=reach,
        box=lengths,
        images=np.array(steps) * lengths,
    )
    return Variant(mode, sight, first, second, UNWEIGHTED, bool(rp_min)), plan
