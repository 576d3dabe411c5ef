"""A catalogue's three histograms, and its counts from them in any cosmology."""

from dataclasses import dataclass

import numpy as np

from lincov.counting.binning import Binning
from lincov.counting.pairs import PairCounter
from lincov.counting.pairwise.rules import PairRules
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats, Terms
from lincov.estimators.quadrature import reach_of
from lincov.estimators.signs import follows_first_point
from lincov.factorised.galaxy_pairs import GalaxyPairs, count_galaxy_pairs
from lincov.factorised.integration import Integral, checked_sight
from lincov.factorised.selection import Selection
from lincov.factorised.space import RadialDistances
from lincov.factorised.sums import Sums, resolution, take_sums
from lincov.survey.catalog import Catalog
from lincov.survey.cosmology import Cosmology


@dataclass(frozen=True, eq=False)
class Histograms:
    """Lengths are those of the flat fiducial cosmology ``omega_m``."""

    sums: Sums
    pairs: GalaxyPairs
    omega_m: float
    reach: float
    binning: Binning  # that which was asked for first
    los: str
    dd: Floats  # counted exactly in that binning
    norm: float
    points: int
    theta_min: float = 0.0  # in degrees. Closer pairs are in none of the counts

    def terms(self, cosmology: object, binning: Binning, los: str | None) -> Terms:
        """DD, DR and RR over their norms. ``los`` defaults to the first one, if space is flat."""
        sums, shells = self.sums, self.sums.shells
        fiducial = Cosmology(self.omega_m)
        space = RadialDistances.of(cosmology, fiducial, shells.distances[-1] + 2 * self.reach)
        los = los or ("bisector" if space.curvature else self.los)
        _require_symmetric(binning, los)
        covered = self.reach * space.least_stretch(*shells.distances[[0, -1]])
        if reach_of(binning) > covered * (1 + 1e-9):
            raise LincovError(
                f"The bins reach {reach_of(binning):.4g} Mpc/h, and in this cosmology the "
                f"histograms are whole to {covered:.4g}. End the bins there, or take the "
                "histograms again with a larger margin."
            )
        integral = Integral(binning, los, space, shells, sums.radii, PairRules(self.theta_min))
        dr, _, rr = integral(sums.profile, sums.f, sums.g)
        same = (cosmology, los, binning.mode) == (fiducial, self.los, self.binning.mode) and all(
            np.array_equal(*axis) for axis in zip(binning.edges, self.binning.edges, strict=True)
        )
        dd = self.dd if same else self.pairs.dd(binning, los, space)
        return Terms(dd / self.norm, dr, rr, rr)


def _require_symmetric(binning: Binning, los: str) -> None:
    if binning.signed or follows_first_point(binning, los):
        raise LincovError(
            "The factorised histograms do not record which point of a pair is the first, so they "
            "need bins without a sign, and midpoint or bisector as the line of sight. Counted "
            "randoms and exact_randoms serve the others."
        )


def take_histograms(
    data: Catalog, selection: Selection, counter: PairCounter, omega_m: float, margin: float
) -> Histograms:
    """``margin`` is the factor by which they reach beyond the counter's bins."""
    binning, threads = counter.binning, counter.threads
    length, reach = resolution(binning), margin * reach_of(binning)
    _require_symmetric(binning, counter.los)
    checked_sight(binning, counter.los, 0)
    if counter.rules.rp_min:
        raise LincovError(
            "The factorised histograms serve every cosmology, and rp depends on the cosmology, so "
            "they cannot take rp_min. Cut in theta, or count the randoms."
        )
    dd = counter.count(counter.index(data.positions, data.weights))
    if not dd.norm > 0:
        raise LincovError("The data are too few, or of no weight, to count pairs.")
    return Histograms(
        sums=take_sums(selection, data, length, reach, threads),
        pairs=count_galaxy_pairs(data, length / 4, reach, threads, counter.rules),
        omega_m=omega_m,
        reach=reach,
        binning=binning,
        los=counter.los,
        dd=dd.pairs,
        norm=dd.norm,
        points=len(data),
        theta_min=counter.rules.theta_min,
    )
