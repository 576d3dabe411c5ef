"""The two-point statistics: multipoles and wedges of xi, wp, w(theta), and multipoles of P(k)."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Self

import numpy as np

from lincov.analyses.blocks.statistic import (
    Counting,
    Counts,
    MockCounts,
    Statistic,
    against_small_randoms,
)
from lincov.analyses.blocks.tables import in_bins, require_finite, weights_of
from lincov.analyses.mocks.kinds import AllAtFullM, InfiniteRandoms, SmallRandoms
from lincov.analyses.mocks.methods import Method, infinite_kind, method_of
from lincov.counting.binning import AXIS_NAMES
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats, Terms
from lincov.estimators.statistics import Projection, Rebinning, for_tracers
from lincov.measuring.empty_bins import EmptyBins
from lincov.measuring.infinite_randoms import obstacle
from lincov.measuring.kind import CountKind
from lincov.report.verdict import Check, Topic
from lincov.results.components import Component, components_of
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.sources.subsurvey import Subsurvey
from lincov.store.combined import CombinedCounts
from lincov.store.counts import StoredCounts
from lincov.store.poles import holds_table

_OF_ALL = ("exact", "xi12", "full", "observed")  # the first that a mock has, all have


class TwoPoint(Statistic):
    """By default the subsurvey's data vector, in its finest bins."""

    can_be_fitted = True

    def __init__(
        self, method: Method, bins: Rebinning | None = None, projection: Projection | None = None
    ) -> None:
        super().__init__(method)
        subsurvey = self.subsurvey
        self.bins = bins or subsurvey.rebinnings[0]
        self.projection = projection or subsurvey.statistics[0]
        self.name, self.rebin = self.projection.name, self.bins.factor
        self.separation = AXIS_NAMES[subsurvey.binning.mode][0]
        labelled = for_tracers(self.projection, subsurvey.tracer_pairs)
        self.components = components_of(self.bins.edges, labelled)

    @classmethod
    def of(cls, method: Method) -> Self | None:
        """wp, where it is counted beside xi."""
        for subsurvey in method.subsurvey.siblings:
            is_beside = subsurvey.settings.beside_xi and subsurvey.place == method.subsurvey.place
            if is_beside and (of_wp := method_of(subsurvey)):
                return cls(of_wp)
        return None

    @property
    def quantity(self) -> str:
        return "power" if self.separation == "k" else "xi"

    @property
    def group(self) -> str:
        if self.subsurvey.settings.beside_xi:
            return self.name
        is_main = self.projection is self.subsurvey.statistics[0]
        return f"rebin_{self.rebin}" if is_main else f"rebin_{self.rebin}/{self.name}"

    def counting(self, subsurvey: Subsurvey) -> Counting:
        """The data are counted at the covariance's M; and as every mock is, for a fair rank."""
        method, first = self.method, self.method.kinds[0]
        if subsurvey.observed:
            as_mocks: tuple[CountKind, Sequence[str]] = type(first)(subsurvey), method.groups
            if method.has_offset:
                as_mocks = against_small_randoms(SmallRandoms(subsurvey))["xi12"]
            return {"data_as_mock": as_mocks, "observed": _at_full_m(subsurvey, as_mocks[0])}
        if method.sample_only:
            return {"full": (first, method.groups)}
        rows: dict[str, tuple[CountKind, Sequence[str]]] = {}
        if isinstance(first, InfiniteRandoms):
            rows["exact"] = first, method.groups
            if first.noise_group:
                rows["table_noise"] = first, [first.noise_group]
        *_, small, full = method.kinds
        return rows | against_small_randoms(small) | {"full": (full, ["randoms"])}

    def vector(self, counts: Counts) -> Floats:
        pairs = self.subsurvey.tracer_pairs
        if holds_table(counts):
            return in_bins(counts, self.bins, self.projection, pairs).T.ravel()
        each = zip(self.projection.by_pair(len(pairs)), pairs, strict=True)
        return np.concatenate(
            [rule.vector(self.bins.apply(_terms(counts, *pair)).xi()) for rule, pair in each]
        )

    def variants(self, rebin: int | None) -> Sequence["TwoPoint"]:
        rebinnings = (self.subsurvey.rebinned(rebin) if rebin else self.subsurvey).rebinnings
        return [TwoPoint(self.method, *c) for c in product(rebinnings, self.subsurvey.statistics)]

    def view(self, subsurvey: Subsurvey, in_store: StoredCounts) -> StoredCounts:
        """The data's exact counts are stored in single precision, and are added up in double."""
        return (
            CombinedCounts([in_store])
            if subsurvey.observed and not subsurvey.imported
            else in_store
        )

    def checked(
        self,
        subsurvey: Subsurvey,
        mocks: Iterable[MockCounts],
        rebin: int | None,
        details: dict[str, Floats],
    ) -> Iterator[MockCounts]:
        """A bin without RR pairs has no xi. The mean RR is kept, to judge how full the bins are."""
        variants, pairs, count = self.variants(rebin), subsurvey.tracer_pairs, 0
        empty = EmptyBins(subsurvey.rebinned(rebin) if rebin else subsurvey)
        total = np.zeros((len(pairs), *subsurvey.binning.shape))
        for found in mocks:
            count += 1
            of_all = next(found.rows[k] for k in _OF_ALL if k in found.rows)
            if holds_table(of_all):
                table = in_bins(of_all, variants[0].bins, self.projection, pairs)
                require_finite(subsurvey, found.mock, variants[0].bins, table)
                if self.separation == "k" and (modes := weights_of(of_all)) is not None:
                    details |= {f"{v.group}/modes": v.bins.add(modes) for v in variants}
            elif empty.look_at([row[f"R{a}R{b}"] for row in found.rows.values() for a, b in pairs]):
                continue
            else:
                total += [of_all[f"R{a}R{b}"] for a, b in pairs]
            yield found
        empty.refuse(count)
        for variant in variants:
            fraction = np.array([variant.bins.add(rr / count) for rr in total])
            details[f"{variant.group}/pair_fraction"] = fraction
            details[f"{variant.group}/projection"] = variant.projection.weights

    def described(self, details: Mapping[str, Floats]) -> tuple[Component, ...]:
        from lincov.analyses.mocks.fitted import described

        if "modes" in details:
            return tuple(replace(c, kept=details["modes"]) for c in self.components)
        pairs = details["pair_fraction"][0]
        return described(self.components, self.subsurvey, self.projection, pairs)

    def checks(self, block: Result, results: Results) -> list[Check]:
        from lincov.analyses.mocks.report.assessment import Assessment
        from lincov.analyses.mocks.report.checks import run_checks
        from lincov.analyses.mocks.stored import measured_mocks

        found = run_checks(Assessment(self.method, measured_mocks(results), block))
        return [c for c in found if c.topic == Topic.AGREEMENT or c.name.endswith("/rr_pairs")]


def _terms(counts: Counts, a: str, b: str) -> Terms:
    """As Measurement.terms."""
    r = "S" if f"S{a}S{b}" in counts else "R"
    dr = counts[f"D{a}{r}{b}"]
    if (rd := counts.get(f"{r}{a}D{b}")) is not None:
        dr = (dr + rd) / 2
    return Terms(counts[f"D{a}D{b}"], dr, counts[f"{r}{a}{r}{b}"], counts[f"R{a}R{b}"])


def _at_full_m(data: Subsurvey, as_mocks: CountKind) -> tuple[CountKind, Sequence[str]]:
    sizes = data.randoms
    if math.isfinite(sizes.m) and not sizes.m_is_countable:
        raise LincovError(
            f"randoms.m: the data are counted with so many randoms, so {sizes.m:g} "
            f"must be a whole multiple of the sub-catalogue size {sizes.part_size:g}."
        )
    if math.isinf(sizes.m) and data.settings.randoms.shifted:
        raise LincovError(
            "data: their shifted randoms have to be counted, so give a finite randoms.m."
        )
    if (math.isinf(sizes.m) or isinstance(as_mocks, InfiniteRandoms)) and (why := obstacle(data)):
        raise LincovError(f"data: they cannot be measured with infinite randoms, since {why}.")
    if math.isinf(sizes.m):
        return infinite_kind(data), ["exact"]
    return AllAtFullM(data), ["randoms"]
