"""The ways to measure mocks: what each counts, and which estimate it is for."""

from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np

from lincov.analyses.mocks.counted import TabulatedRandoms
from lincov.analyses.mocks.kinds import (
    AllAtFullM,
    FullRandoms,
    InfiniteRandoms,
    IntegratedRandoms,
    SmallRandoms,
)
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats, Terms, pool
from lincov.measuring.exact_randoms import obstacle
from lincov.measuring.kind import Kind
from lincov.measuring.workload import Workload
from lincov.sources.sample import Sample
from lincov.store.counts import Stock

LC_FRACTION = 0.1
_TABLES: dict[str, Callable[[Sample], InfiniteRandoms]] = {
    "factorised": IntegratedRandoms,
    "counted": TabulatedRandoms,
}


@dataclass(frozen=True, eq=False)
class Method:
    sample: Sample
    name: str  # which its own estimate has too
    kinds: tuple[Kind, ...]
    groups: tuple[str, ...]  # of the counts against randoms in a file of the first kind

    @property
    def sample_only(self) -> bool:
        """There is one measurement of each mock, and so no linear construction."""
        return self.name == "sample"

    @property
    def states_m(self) -> bool:
        """One result of each mock from another code does not say how many randoms it took."""
        return not (self.sample.imported and self.sample_only)

    @property
    def lc_fraction(self) -> float:
        """The share of the mocks that give B, where A comes from exact randoms."""
        return self.sample.settings.randoms.lc_fraction or LC_FRACTION

    def take_stock(self, verify: bool) -> Stock:
        return Workload(self.sample, self.kinds).take_stock(verify)

    def mean_counts(self, stock: Stock, most: int | None = None) -> tuple[list[Terms], Floats, int]:
        """Over the first mocks: each pair of tracers' counts, each tracer's size, and how many."""
        sums, points, kind = np.zeros(()), [], self.kinds[0].name
        for mock in list(stock.files[kind])[:most]:
            found = stock.load(kind, mock)
            points.append(found.points)
            pairs = self.sample.tracer_pairs
            terms = [pool([found.terms(group, *pair) for group in self.groups]) for pair in pairs]
            sums = sums + np.array(list(map(astuple, terms)))
        means = [Terms(*terms) for terms in sums / len(points)]
        return means, np.mean(points, axis=0), len(points)


def infinite_kind(sample: Sample) -> InfiniteRandoms:
    return _TABLES[sample.settings.randoms.table](sample)


def _linear_construction(sample: Sample) -> Method:
    if sample.imported and not sample.settings.catalog.path2:
        return Method(sample, "sample", (SmallRandoms(sample),), ("randoms",))
    kinds = SmallRandoms(sample), FullRandoms(sample)
    return Method(sample, "lc", kinds, ("randoms_1", "randoms_2"))


def _infinite_randoms(sample: Sample) -> Method:
    if reason := obstacle(sample):
        raise LincovError(f"method: infinite cannot be used, since {reason}. Use `method: lc`.")
    small = SmallRandoms(sample, sample.settings.randoms.lc_fraction or LC_FRACTION)
    kinds = infinite_kind(sample), small, FullRandoms(sample)
    return Method(sample, "infinite", kinds, ("exact",))


def _sample_covariance(sample: Sample) -> Method:
    if not sample.imported:
        return Method(sample, "sample", (AllAtFullM(sample),), ("randoms",))
    if sample.settings.catalog.path2:
        raise LincovError("method: sample takes one file of each mock, so leave mocks.path2 out.")
    return _linear_construction(sample)


METHODS: dict[str, Callable[[Sample], Method]] = {
    "lc": _linear_construction,
    "infinite": _infinite_randoms,
    "sample": _sample_covariance,
}


def method_of(sample: Sample) -> Method | None:
    """None for a sample that is analysed in another way."""
    name = sample.settings.method or "lc"
    if sample.settings.randoms.lc_fraction and name != "infinite":
        raise LincovError("randoms.lc_fraction goes with `method: infinite`.")
    return METHODS[name](sample) if name in METHODS and not sample.observed else None
