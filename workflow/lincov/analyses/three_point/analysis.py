"""The three-point function of the mocks, and its covariances."""

from functools import partial
from typing import TYPE_CHECKING, Self

from lincov.analyses.analysis import Analysis, Request, Stocks
from lincov.analyses.mocks.methods import Method, method_of
from lincov.analyses.semi_analytic.epochs import convergence_warnings
from lincov.analyses.semi_analytic.integrals import Integrals, IntegralSettings
from lincov.analyses.semi_analytic.stage import IntegralStage, Integrand
from lincov.analyses.three_point.triangles import (
    ThreePointSettings,
    Triplets,
    integrals_of_mocks,
    triplets_from,
)
from lincov.analyses.three_point.triplet_counts import TripletCounts
from lincov.errors import LincovError
from lincov.measuring.workload import Workload
from lincov.results.results import Results
from lincov.sources.sample import Sample
from lincov.store.counts import Stock
from lincov.store.fingerprints import digest

if TYPE_CHECKING:
    from lincov.analyses.three_point.zeta import MockZeta
    from lincov.exchange.export import Export
    from lincov.report.section import Section


class ThreePointAnalysis(Analysis):
    name, exports = "three_point", ("zeta",)
    stage: IntegralStage | None

    def __init__(self, pairs: Method, triplets: Triplets, integrals: Integrals | None) -> None:
        """``pairs`` is how the same mocks' xi is measured."""
        self.sample, self.pairs, self.triplets = pairs.sample, pairs, triplets
        self.kinds = (TripletCounts(self.sample, triplets),)
        self._counts = Workload(self.sample, (*pairs.kinds, *self.kinds))
        if integrals:
            used = Workload(self.sample, (pairs.kinds[0], *self.kinds))
            identity = {"compression": digest((triplets.compression.weights > 0).tolist())}
            self.stage = IntegralStage(
                used, integrals, partial(self._integrand, integrals), identity
            )

    @classmethod
    def of(cls, sample: Sample) -> Self | None:
        settings = sample.settings
        section = settings.section("three_point", ThreePointSettings)
        integrals = settings.section("integrals", IntegralSettings)
        if section is None:
            if integrals and not sample.observed:
                raise LincovError("integrals: this section goes with data, or with three_point.")
            return None
        pairs = method_of(sample)
        if (
            not pairs
            or pairs.sample_only
            or sample.imported
            or len(sample.tracers) > 1
            or settings.randoms.shifted
        ):
            raise LincovError(
                "three_point: it needs catalogues of mocks with one tracer, the method lc or "
                "infinite, and no shifted randoms."
            )
        if sample.pair_keys:
            raise LincovError(
                "three_point: triplets are counted without cuts on pairs and without pair weights, "
                "so zeta would not belong to this xi. Measure it in a campaign without `pairs`."
            )
        checked = integrals_of_mocks(integrals, sample) if integrals else None
        return cls(pairs, triplets_from(section, sample), checked)

    def _integrand(self, integrals: Integrals) -> Integrand:
        from lincov.analyses.three_point.integrand import ThreePointIntegrand

        stock = self._counts.take_stock(verify=False)
        return ThreePointIntegrand(self.pairs, self.triplets, integrals, stock)

    def zeta(self, stock: Stock) -> "MockZeta":
        from lincov.analyses.mocks.aggregate import aggregate
        from lincov.analyses.three_point.zeta import MockZeta

        return MockZeta(self.pairs, self.triplets, aggregate(self.pairs, stock), stock)

    def results(self, stocks: Stocks) -> Results:
        from lincov.analyses.suspects.naming import described
        from lincov.analyses.three_point.fitted import fitted_at
        from lincov.analyses.three_point.stored import joint_result, zeta_result
        from lincov.analyses.three_point.zeta import fit_theory
        from lincov.covariance.outliers import outlying_zeta

        stock, m = stocks[self.sample], self.sample.randoms.m
        mocks = self.zeta(stock)
        theory = fit_theory(mocks, self.stage, stock)
        fitted = fitted_at(mocks, theory, m)
        zeta = zeta_result(mocks, theory, fitted, m)
        outlying = described(outlying_zeta(mocks.zeta, mocks.xi), "three-point function")
        odd_mocks = tuple((int(mocks.mocks[row]), reason) for row, reason in outlying)
        return Results((zeta, joint_result(mocks, theory, fitted, zeta, m)), odd_mocks=odd_mocks)

    def report(self, results: Results) -> "Section":
        from lincov.analyses.mocks.stored import vectors_in
        from lincov.analyses.three_point.checks import three_point_section
        from lincov.analyses.three_point.zeta import MockZeta

        found, stock = vectors_in(results), self._counts.take_stock(verify=True)
        mocks = MockZeta(self.pairs, self.triplets, found, stock)
        return three_point_section(mocks, found, self.stage, stock)

    def export(self, request: Request, stocks: Stocks) -> "Export":
        from lincov.analyses.three_point.fitted import NAME, Fitted, fitted_at
        from lincov.analyses.three_point.stored import zeta_result
        from lincov.analyses.three_point.zeta import fit_theory
        from lincov.exchange.export import Export

        chosen = self.stage is not None and self.sample.settings.analysis.estimate == NAME
        estimate = request.estimate or (NAME if chosen else "lc")
        stock, own_m = stocks[self.sample], self.triplets.m
        m = request.m or (own_m if estimate == "sample" else self.sample.randoms.m)
        if request.rebin not in (None, 1):
            raise LincovError("zeta cannot be rebinned. Its bins are those of three_point.s.")
        if estimate == "infinite":
            raise LincovError(
                "Triplets are always counted with randoms. Use --estimate lc --m inf."
            )
        if estimate == "sample" and m != own_m:
            raise LincovError(
                f"The sample covariance of zeta exists only at M = {own_m:g}. "
                "--estimate lc gives any M."
            )
        if len(stock.files[TripletCounts.name]) < 2:
            raise LincovError("Fewer than two mocks have their triplets. `lincov run` counts them.")
        mocks, theory, notes = self.zeta(stock), None, []
        if estimate in ("semi_analytic", NAME):
            if (theory := fit_theory(mocks, self.stage, stock)) is None:
                raise LincovError(
                    "There are no integrals. Add a section `integrals`, and run again."
                )
            notes = convergence_warnings(theory.history, theory.wanted_n_eff)
        fitted: Fitted = "it was not asked for"
        if estimate == NAME and isinstance(fitted := fitted_at(mocks, theory, m), str):
            raise LincovError(
                f"zeta has no fitted covariance: {fitted}. --estimate lc needs no fit."
            )
        return Export(
            zeta_result(mocks, theory, fitted, m),
            estimate,
            folder_name=f"{estimate}_zeta_m{m:g}",
            facts={"m": m, "mocks": len(mocks.mocks)},
            source=f"{estimate} from {len(mocks.mocks)} of {len(self.sample.mocks)} mocks",
            m_of_mocks=own_m,
            notes=notes,
        )
