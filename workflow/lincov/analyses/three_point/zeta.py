"""The three-point function as a statistic of a campaign's mocks."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from lincov.analyses.blocks.statistic import (
    Counting,
    Counts,
    MockCounts,
    Statistic,
    against_small_randoms,
)
from lincov.analyses.mocks.methods import Method
from lincov.analyses.semi_analytic.integrals import Integrals, IntegralSettings
from lincov.analyses.semi_analytic.stage import IntegralStage, Integrand
from lincov.analyses.three_point.triangles import (
    ThreePointSettings,
    integrals_of_mocks,
    triplets_from,
)
from lincov.analyses.three_point.triplet_counts import StoredTriplets, TripletCounts
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.three_point import corrected, edge_correction
from lincov.measuring.workload import Workload
from lincov.results.components import components_of
from lincov.sources.subsurvey import Subsurvey
from lincov.store.counts import StoredCounts
from lincov.store.fingerprints import digest

NEEDS = "three_point: it needs catalogues of mocks with one tracer, and no shifted randoms."


class Zeta(Statistic):
    """It is linear in its parts of the randoms, so A + B/M from their two halves is exact."""

    name, analysis, group = "zeta", "three_point", "three_point"
    order, shares_randoms = 3, False
    stage: IntegralStage | None = None
    _last: tuple[Floats, Floats] | None = None  # an RRR, and its edge correction

    def __init__(self, method: Method, section: ThreePointSettings) -> None:
        super().__init__(method)
        subsurvey, triplets = self.subsurvey, triplets_from(section, self.subsurvey)
        self.triplets, self.m, self.ma = triplets, triplets.m, triplets.m / 2
        self.components = components_of(triplets.compression.edges, triplets.statistic)
        if settings := subsurvey.settings.section("integrals", IntegralSettings):
            integrals, self.can_be_fitted = integrals_of_mocks(settings, subsurvey), True
            used = Workload(subsurvey, (method.kinds[0], *self.kinds(subsurvey)))
            identity = {"compression": digest((triplets.compression.weights > 0).tolist())}
            make = partial(self._integrand, used, integrals)
            self.stage = IntegralStage(used, integrals, make, identity)

    @classmethod
    def of(cls, method: Method) -> Self | None:
        subsurvey = method.subsurvey
        if (section := subsurvey.settings.section("three_point", ThreePointSettings)) is None:
            return None
        if subsurvey.imported or len(subsurvey.tracers) > 1 or subsurvey.settings.randoms.shifted:
            raise LincovError(NEEDS)
        if subsurvey.pair_keys:
            raise LincovError(
                "three_point: triplets are counted without cuts on pairs and without pair weights, "
                "so zeta would not belong to this xi. Measure it in a campaign without `pairs`."
            )
        return cls(method, section)

    def counting(self, subsurvey: Subsurvey) -> Counting:
        """The data get the covariance's M, which for the sample covariance is the mocks'."""
        triplets, m = self.triplets, subsurvey.randoms.m
        if self.method.sample_only:
            row = "observed" if subsurvey.observed else "full"
            return {row: (TripletCounts(subsurvey, triplets), ["randoms"])}
        if not subsurvey.observed:
            return against_small_randoms(TripletCounts(subsurvey, triplets))
        if math.isinf(m):
            return {}
        at_full_m = replace(triplets, parts=subsurvey.randoms.full_parts)
        return {"observed": (TripletCounts(subsurvey, at_full_m), ["randoms"])}

    def vector(self, counts: Counts) -> Floats:
        return self.triplets.compression(self._uncompressed(counts)).ravel()

    def _uncompressed(self, counts: Counts) -> Floats:
        if self._last is None or not np.array_equal(self._last[0], counts["RRR"]):
            self._last = counts["RRR"], edge_correction(counts["RRR"])
        return corrected(counts["NNN"], self._last[1])

    def view(self, subsurvey: Subsurvey, in_store: StoredCounts) -> StoredCounts:
        return StoredTriplets(self.triplets, in_store)

    def checked(
        self,
        subsurvey: Subsurvey,
        mocks: Iterable[MockCounts],
        rebin: int | None,
        details: dict[str, Floats],
    ) -> Iterator[MockCounts]:
        """Each mock's zeta is kept for every pair of sides too."""
        each, top = [], f"{self.group}/uncompressed"
        for found in mocks:
            *_, counts = found.rows.values()  # against all its randoms
            each.append(self._uncompressed(counts).astype(np.float32))
            details[f"{top}/rrr"] = counts["RRR"]
            yield found
        details[f"{top}/zeta"], details[f"{top}/s_edges"] = np.array(each), self.triplets.edges
        details[f"{top}/compression"] = self.triplets.compression.weights

    def _integrand(self, used: Workload, integrals: Integrals) -> Integrand:
        from lincov.analyses.three_point.integrand import ThreePointIntegrand

        in_store = used.scan_store(verify=False)
        return ThreePointIntegrand(self.method, self.triplets, integrals, in_store)
