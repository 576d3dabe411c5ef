"""The statistic zeta, joined to its theory, which is too heavy for every job to import."""

from lincov.analyses.three_point.zeta import Zeta
from lincov.results.results import Results
from lincov.store.counts import StoredCounts


class ModelledZeta(Zeta):
    def modelled(
        self, results: Results, in_store: StoredCounts, m: float, estimate: str | None
    ) -> Results:
        from lincov.analyses.three_point.stored import with_theory

        return with_theory(self, results, in_store, m, estimate)
