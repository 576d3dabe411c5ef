"""The ways to measure mocks: what each counts, and which estimate it is for."""

from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np

from lincov.analyses.mocks.counted import CountedTableRandoms
from lincov.analyses.mocks.kinds import (
    FOR_OFFSET,
    AllAtFullM,
    FactorisedRandoms,
    FullRandoms,
    InfiniteRandoms,
    SmallRandoms,
)
from lincov.analyses.mocks.shifted import ShiftedRandoms
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats, Terms, pool
from lincov.measuring.infinite_randoms import obstacle
from lincov.measuring.kind import CountKind
from lincov.measuring.workload import Workload
from lincov.sources.subsurvey import Subsurvey
from lincov.store.counts import StoredCounts

LC_FRACTION = 0.1
_TABLES: dict[str, Callable[[Subsurvey], InfiniteRandoms]] = {
    "factorised": FactorisedRandoms,
    "counted": CountedTableRandoms,
}


@dataclass(frozen=True, eq=False)
class Method:
    subsurvey: Subsurvey
    name: str  # which its own estimate has too
    kinds: tuple[CountKind, ...]
    groups: tuple[str, ...]  # of the counts against randoms in a file of the first kind

    @property
    def sample_only(self) -> bool:
        """There is one measurement of each mock, and so no linear construction."""
        return self.name == "sample"

    @property
    def states_m(self) -> bool:
        """One result of each mock from another code does not say how many randoms it took."""
        return not (self.subsurvey.imported and self.sample_only)

    @property
    def has_offset(self) -> bool:
        """As InfiniteRandoms.has_offset. Its LC counts then stand in wherever a mean is needed."""
        return isinstance(self.kinds[0], InfiniteRandoms) and self.kinds[0].has_offset

    @property
    def lc_fraction(self) -> float:
        """The share of the mocks that give B, where A comes from infinite randoms."""
        return self.subsurvey.settings.randoms.lc_fraction or LC_FRACTION

    def scan_store(self, verify: bool) -> StoredCounts:
        return Workload(self.subsurvey, self.kinds).scan_store(verify)

    def mean_counts(
        self, in_store: StoredCounts, most: int | None = None
    ) -> tuple[list[Terms], Floats, int]:
        """Over the first mocks: each pair of tracers' counts, each tracer's size, and how many."""
        if self.has_offset:
            return _linear_construction(self.subsurvey).mean_counts(in_store, most or FOR_OFFSET)
        sums, points, kind = np.zeros(()), [], self.kinds[0].name
        for mock in list(in_store.files[kind])[:most]:
            found = in_store.load(kind, mock)
            points.append(found.points)
            pairs = self.subsurvey.tracer_pairs
            terms = [pool([found.terms(group, *pair) for group in self.groups]) for pair in pairs]
            sums = sums + np.array(list(map(astuple, terms)))
        means = [Terms(*terms) for terms in sums / len(points)]
        return means, np.mean(points, axis=0), len(points)


def infinite_kind(subsurvey: Subsurvey) -> InfiniteRandoms:
    randoms = subsurvey.settings.randoms
    return (ShiftedRandoms if randoms.shifted else _TABLES[randoms.table])(subsurvey)


def _linear_construction(subsurvey: Subsurvey) -> Method:
    if subsurvey.imported and not subsurvey.settings.catalog.path2:
        return Method(subsurvey, "sample", (SmallRandoms(subsurvey),), ("randoms",))
    kinds = SmallRandoms(subsurvey), FullRandoms(subsurvey)
    return Method(subsurvey, "lc", kinds, ("randoms_1", "randoms_2"))


def _infinite_randoms(subsurvey: Subsurvey) -> Method:
    if reason := obstacle(subsurvey):
        raise LincovError(f"method: infinite cannot be used, since {reason}. Use `method: lc`.")
    small = SmallRandoms(subsurvey, subsurvey.settings.randoms.lc_fraction or LC_FRACTION)
    kinds = infinite_kind(subsurvey), small, FullRandoms(subsurvey)
    return Method(subsurvey, "infinite", kinds, ("exact",))


def _sample_covariance(subsurvey: Subsurvey) -> Method:
    if not subsurvey.imported:
        return Method(subsurvey, "sample", (AllAtFullM(subsurvey),), ("randoms",))
    if subsurvey.settings.catalog.path2:
        raise LincovError("method: sample takes one file of each mock, so leave mocks.path2 out.")
    return _linear_construction(subsurvey)


METHODS: dict[str, Callable[[Subsurvey], Method]] = {
    "lc": _linear_construction,
    "infinite": _infinite_randoms,
    "sample": _sample_covariance,
}


def method_of(subsurvey: Subsurvey) -> Method | None:
    """None for a subsurvey that is analysed in another way."""
    name = subsurvey.settings.method or "lc"
    if subsurvey.settings.randoms.lc_fraction and name != "infinite":
        raise LincovError("randoms.lc_fraction goes with `method: infinite`.")
    return METHODS[name](subsurvey) if name in METHODS and not subsurvey.observed else None
