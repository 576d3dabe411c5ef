"""The statistic zeta, joined to its theory, which is too heavy for every job to import."""

from lincov.analyses.three_point.zeta import Zeta
from lincov.results.results import Results
from lincov.store.counts import Stock


class ModelledZeta(Zeta):
    def modelled(self, results: Results, stock: Stock, m: float, estimate: str | None) -> Results:
        from lincov.analyses.three_point.stored import with_theory

        return with_theory(self, results, stock, m, estimate)
