"""DR and RR against infinitely many randoms, for any number of catalogues."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lincov.catalogs.quantities import plain_numbers
from lincov.copies import HandsOutCopies
from lincov.counting.binning import make_binning
from lincov.counting.pairs import PairCounter
from lincov.counting.pairwise.rules import PairRules
from lincov.errors import LincovError, warn_of
from lincov.estimators.landy_szalay import Floats
from lincov.factorised.table import SurveyRandoms, tabulate
from lincov.interface.arguments import Points, as_catalog, as_geometry
from lincov.interface.factorised import selection_of
from lincov.measuring import infinite_randoms as infinite
from lincov.survey.box import Slab
from lincov.survey.catalog import Catalog
from lincov.survey.geometry import Geometry


@plain_numbers
@dataclass(frozen=True, eq=False)
class ExactRandoms(HandsOutCopies):
    """The pairs with infinitely many randoms, from ``exact_randoms``."""

    _randoms: infinite.PairIntegrals
    _geometry: Geometry | None

    @property
    def rr(self) -> Floats:
        """The share of all random-random pairs that lies in each bin."""
        return self._randoms.rr

    def dr(self, data: Points) -> Floats:
        """The share of all galaxy-random pairs that lies in each bin.

        data: a Catalog or positions, with the same weights as in the count of its own pairs.
        """
        return self._randoms.dr(self._inside(data)).copy()

    def rd(self, data: Points) -> Floats:
        """The same with the random point first. It differs for signed bins, and for "firstpoint".

        The estimator is then (dd - dr - rd + rr) / rr.
        """
        return self._randoms.rd(self._inside(data)).copy()

    def _inside(self, data: Points) -> Catalog:
        catalog, slab = as_catalog("data", data), self._geometry
        if isinstance(slab, Slab) and not slab.periodic:
            places = (catalog.positions + (slab.observer or 0)) / slab.size
            if outside := int((abs(places - 0.5) > 0.5 + 1e-6).any(axis=1).sum()):
                raise LincovError(f"{outside:,} points lie outside the slab. Cut them away.")
        return catalog


@plain_numbers
def exact_randoms(
    randoms: Points | None = None,
    *,
    geometry: Mapping[str, Any] | None = None,
    omega_m: float | None = None,
    mode: str = "smu",
    edges: Any,
    los: str | None = None,
    threads: int | None = None,
    theta_min: float | None = None,
    rp_min: float | None = None,
) -> ExactRandoms:
    """Calculate the pairs with infinitely many randoms, in place of counting them.

    Once this is prepared, a catalogue's pairs with randoms cost far less than its own pairs.

    randoms: a Catalog or positions of a survey, seen from the origin. They are reduced to a map of
        the sky times a distribution in distance.
    geometry: in place of randoms, the keys of a campaign's `geometry`: a box, a slab, or a survey,
        which needs ``omega_m``.
    mode, edges: "s", "smu" or "rppi". Signed bins must be alike on both sides of an edge at 0.
    los: the line of sight. By default "midpoint" for a survey, and else "z".
    theta_min, rp_min: the cuts on pairs, as in count_pairs. Only a survey can have theta_min.
    """
    binning = make_binning(mode, edges)
    if omega_m is not None and (geometry is None or geometry.get("shape") != "survey"):
        warn_of(["omega_m has no effect without a geometry whose shape is survey."])
    shape = None if geometry is None else as_geometry(geometry, omega_m)
    boxed = isinstance(shape, Slab) and randoms is None
    los = los or ("z" if boxed else "midpoint")
    box = shape.size if shape and shape.periodic else None
    cuts = PairRules(theta_min or 0.0, rp_min or 0.0)
    threads = PairCounter(binning, los, box, threads, rules=cuts).threads
    if shape and (reason := infinite.geometry_obstacle(shape, mode, los, cuts)):
        raise LincovError(f"There are no infinite randoms, since {reason}.")
    if isinstance(shape, Slab) and boxed:
        return ExactRandoms(infinite.in_box(shape, binning, los, cuts), shape)
    catalog = None if randoms is None else as_catalog("randoms", randoms)
    selection, notes = selection_of(catalog, geometry, omega_m)
    warn_of(notes)
    table = tabulate(selection, binning, los, threads, cuts)
    return ExactRandoms(SurveyRandoms(table, binning, los, cuts), shape)
