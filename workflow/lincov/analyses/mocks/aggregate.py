"""From stored counts to data vectors, one mock at a time."""

from contextlib import suppress
from dataclasses import astuple

import numpy as np

from lincov.analyses.mocks.kinds import FullRandoms, InfiniteRandoms, SmallRandoms
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.redshifts import Redshifts
from lincov.analyses.mocks.vectors import MockVectors, Vectors
from lincov.analyses.suspects.notes import Notes, mocks_in
from lincov.analyses.suspects.screening import Screen, Screening
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats, Terms, pool
from lincov.estimators.statistics import for_tracers
from lincov.measuring.empty_bins import EmptyBins
from lincov.measuring.workload import require_small_mock
from lincov.sources.loading import preview_of
from lincov.sources.sample import Sample
from lincov.store.counts import Stock
from lincov.store.measurement import Measurement

_XI1, _XI2, _XI12, _FULL, _EXACT, _HALF = range(6)
_SMALL, _AT_M, _INFINITE = SmallRandoms.name, FullRandoms.name, InfiniteRandoms.name


def aggregate(method: Method, stock: Stock, screened: bool = True) -> MockVectors:
    """Memory grows with the data vectors only: no two mocks' counts are held at once."""
    sample, main, names = method.sample, method.kinds[0].name, (_SMALL, _AT_M, _INFINITE)
    mocks = mocks_in(sample, stock, method.kinds[0])
    has = {kind.name: stock.files[kind.name] for kind in method.kinds}
    rows = {k: [row for row, mock in enumerate(mocks) if mock in has.get(k, ())] for k in names}
    small = main if method.sample_only else _SMALL
    if len(rows[small]) < 2:
        raise LincovError("B needs LC counts of at least 2 mocks. `lincov run` counts them.")
    collector, screen = _Collector(method, len(mocks)), Screen(sample)
    points, notes, costs = [], Notes(), {kind: list[tuple[float, ...]]() for kind in names}
    redshifts: list[list[float]] = []
    first_with: dict[bool, int] = {}  # shifted randoms, and without them
    for row, mock in enumerate(mocks):
        found = {kind: stock.load(kind, mock) for kind in has if mock in has[kind]}
        first_with.setdefault(found[main].shifted, mock)
        if len(first_with) > 1:
            after, before = (sample.source.inputs(first_with[k])[0] for k in (True, False))
            raise LincovError(
                f"{after} has the counts of shifted randoms, and {before} does not. Give only "
                "mocks from before reconstruction, or only those from after it."
            )
        if "xi" in found[main].counts:
            origin = f"Mock {mock}, {sample.source.inputs(mock)[0]}"
            collector.add_table(row, found[main].counts["xi"].pairs, origin)
        else:
            collector.add_counts(row, found)
        points.append(found[main].points)
        notes.add(found[main])
        if screened:
            screen.add(mock, found[main])
        redshifts += [profile.redshifts for profile in found[main].profiles[:1]]
        for kind, measurement in found.items():
            costs[kind].append(astuple(measurement.cost))
    collector.empty.refuse(len(mocks))
    nz = Redshifts.of(redshifts, sample.fiducial)
    return MockVectors(
        mocks=np.array(mocks),
        points=np.array(points),
        lc_cost=np.array(costs[small]),
        full_cost=np.array(costs[_AT_M]).reshape(-1, 4),
        preview=_preview(sample, mocks[0], stock.load(main, mocks[0])),
        notes=notes.said(),
        vectors=collector.vectors(rows[small], rows[small if method.sample_only else _AT_M]),
        exact_cost=np.array(costs[_INFINITE]) if main == _INFINITE else None,
        screening=screen.result() if screened else Screening(),
        redshifts=nz,
        effective_redshift=nz.effective if nz else None,
    )


def _preview(sample: Sample, mock: int, counts: Measurement) -> Floats:
    """A mock that was not the first when it was counted has stored none of its points."""
    if not len(counts.preview) and mock == sample.mocks[0]:
        with suppress(LincovError):
            require_small_mock(sample, mock)
            return preview_of(sample.load(mock, 0)).astype(np.float64)
    return counts.preview


class _Collector:
    """Without small random catalogues, a mock's one xi stands for all three. B is then 0."""

    def __init__(self, method: Method, mocks: int) -> None:
        sample = self.sample = method.sample
        self.pairs, self.empty = sample.tracer_pairs, EmptyBins(sample)
        self.infinite, self.sample_only = method.name == "infinite", method.sample_only
        first = method.kinds[0]
        self.noise_group = first.noise_group if isinstance(first, InfiniteRandoms) else None
        layers = 4 + self.infinite + bool(self.noise_group)
        self.xi = {
            (bins, statistic): [
                np.zeros((layers, mocks, len(own.labels) * (len(bins.edges) - 1)))
                for own in statistic.by_pair(len(self.pairs))
            ]
            for bins in sample.rebinnings
            for statistic in sample.statistics
        }
        shape = sample.binning.shape
        self.mean_rr = np.zeros((len(self.pairs), shape[0], *(shape[1:] or [1])))
        self.mocks = mocks

    def add_counts(self, row: int, found: dict[str, Measurement]) -> None:
        small = ["randoms"] * 2 if self.sample_only else ["randoms_1", "randoms_2"]
        kind = next(iter(found)) if self.sample_only else _SMALL
        sources = {
            _XI1: (kind, small[0]),
            _XI2: (kind, small[1]),
            _FULL: (_AT_M, "randoms"),
            _EXACT: (_INFINITE, "exact"),
        }
        if self.noise_group:
            sources[_HALF] = _INFINITE, self.noise_group
        estimates = [
            {
                which: found[k].terms(group, *pair)
                for which, (k, group) in sources.items()
                if k in found
            }
            for pair in self.pairs
        ]
        if self.empty.look_at([terms.rr for of_pair in estimates for terms in of_pair.values()]):
            return
        for place, of_pair in enumerate(estimates):
            rr = [of_pair[which].rr for which in ((_EXACT,) if self.infinite else (_XI1, _XI2))]
            self.mean_rr[place] += sum(rr) / (len(rr) * self.mocks)
            self._add_pair(row, place, of_pair)

    def _add_pair(self, row: int, place: int, estimates: dict[int, Terms]) -> None:
        for bins in self.sample.rebinnings:
            coarse = {which: bins.apply(terms) for which, terms in estimates.items()}
            if _XI1 in coarse:
                coarse[_XI12] = pool([coarse[_XI1], coarse[_XI2]])
            for which, terms in coarse.items():
                grid = terms.xi()
                for statistic in self.sample.statistics:
                    own = statistic.by_pair(len(self.pairs))[place]
                    self.xi[bins, statistic][place][which, row] = own.vector(grid)

    def add_table(self, row: int, xi: Floats, origin: object) -> None:
        for (bins, _), values in self.xi.items():
            kept = bins.add(xi)
            if not np.isfinite(kept).all():
                low = bins.edges[np.flatnonzero(~np.isfinite(kept).all(axis=1))[-1] + 1]
                cure = "Leave the mock out with mocks.exclude"
                if low < bins.edges[-1]:
                    cure += f", or set analysis.s_min to {low:g}"
                elif np.isfinite(kept[0]).all():
                    first = np.flatnonzero(~np.isfinite(kept).all(axis=1))[0]
                    cure += f", or set analysis.s_max to {bins.edges[first]:g}"
                raise LincovError(f"{origin}: xi is not finite just below {low:g}. {cure}.")
            values[0][:, row] = kept.T.ravel()

    def vectors(self, lc_rows: list[int], full_rows: list[int]) -> tuple[Vectors, ...]:
        full = _XI12 if self.sample_only else _FULL
        made = []
        for (bins, statistic), by_pair in self.xi.items():
            values = np.concatenate(by_pair, axis=2) if len(by_pair) > 1 else by_pair[0]
            made.append(
                Vectors(
                    factor=bins.factor,
                    edges=bins.edges,
                    statistic=for_tracers(statistic, self.pairs),
                    ma=self.sample.randoms.ma,
                    xi1=values[_XI1, lc_rows],
                    xi2=values[_XI2, lc_rows],
                    xi12=values[_XI12, lc_rows],
                    full=values[full, full_rows],
                    full_rows=np.array(full_rows, dtype=np.int64),
                    pair_fraction=np.array([bins.add(rr) for rr in self.mean_rr]),
                    exact=values[_EXACT] if self.infinite else None,
                    lc_rows=np.array(lc_rows, dtype=np.int64) if self.infinite else None,
                    table_noise=values[_HALF] - values[_EXACT] if self.noise_group else None,
                )
            )
        return tuple(made)
