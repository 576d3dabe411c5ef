"""The triangles that the `three_point` section of a campaign asks for."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lincov.analyses.semi_analytic.integrals import (
    MAX_ELEMENTS,
    Integrals,
    IntegralSettings,
    integrals_from,
)
from lincov.counting.binning import MAX_TRIPLET_BINS, Binning, checked_box, make_binning
from lincov.errors import LincovError, about
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection
from lincov.estimators.three_point import Compression
from lincov.settings.bins import axis_edges
from lincov.settings.sections import AxisSettings
from lincov.sources.subsurvey import Subsurvey

_DEFAULT_M = 4
_COST_OF_A_PAIR = 6  # over that in a count of DD; it is met from both ends


@dataclass(frozen=True)
class ThreePointSettings:
    s: AxisSettings
    ell_max: int = 6
    m: float | None = None
    gap: float | None = None


@dataclass(frozen=True, eq=False)
class Triplets:
    edges: Floats
    ell_max: int
    parts: int  # of the randoms; for mocks an even number
    part_size: float
    compression: Compression

    @property
    def m(self) -> float:
        return self.parts * self.part_size

    @property
    def identity(self) -> list[object]:
        return [[f"{edge:.12g}" for edge in self.edges], self.ell_max, self.parts]

    @property
    def statistic(self) -> Projection:
        ells = tuple(range(self.ell_max + 1))
        return Projection("zeta", tuple(f"zeta{ell}" for ell in ells), np.eye(len(ells)), ells)

    def cost(self, binning: Binning) -> float:
        """Roughly, in counts of DD."""
        counts = self.parts * (1 + self.part_size) ** 2 + self.part_size**2
        reach = 1 if binning.mode == "theta" else self.edges[-1] / binning.edges[0][-1]
        return float(_COST_OF_A_PAIR * counts * reach**3)


def triplets_from(section: ThreePointSettings, subsurvey: Subsurvey) -> Triplets:
    part, geometry = subsurvey.randoms.part_size, subsurvey.geometry
    with about("three_point.s"):
        binning = make_binning("s", axis_edges(section.s))
        if binning.shape[0] > MAX_TRIPLET_BINS:
            raise LincovError(f"there can be up to {MAX_TRIPLET_BINS} bins.")
        if geometry.periodic:
            checked_box(geometry.size, binning, "z")
    halves = section.m / (2 * part) if section.m else math.ceil(_DEFAULT_M / (2 * part))
    if not math.isclose(halves, round(halves)):
        raise LincovError(
            f"three_point.m: it must be a multiple of {2 * part:g}, two sub-catalogues of randoms."
        )
    with about("three_point.gap"):
        compression = Compression.of(binning.edges[0], section.gap)
    ell_max = section.ell_max
    if (size := (ell_max + 1) * len(compression.weights)) > MAX_ELEMENTS:
        raise LincovError(
            f"three_point: its vector has {size:,} elements, and the limit is {MAX_ELEMENTS:,}."
        )
    return Triplets(binning.edges[0], ell_max, 2 * round(halves), part, compression)


def integrals_of_mocks(section: IntegralSettings, subsurvey: Subsurvey) -> Integrals:
    if subsurvey.binning.mode not in ("s", "smu"):
        raise LincovError("integrals: they take xi from binning.s, which is missing.")
    other_fit = isinstance(section.fit, str) and section.fit != "sample"
    if section.mu_bins or section.reference or section.xi == "reference" or other_fit:
        raise LincovError(
            "integrals: with three_point there is neither mu_bins nor a reference, and the fit is "
            "`sample` or a number."
        )
    return integrals_from(replace(section, mu_bins=1), subsurvey, n_eff=1e4, fit="sample")
