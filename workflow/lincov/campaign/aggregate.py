"""From stored counts to data vectors, one mock at a time."""

from collections import Counter
from dataclasses import astuple

import numpy as np

from lincov.campaign.config import Campaign
from lincov.campaign.empty_bins import EmptyBins
from lincov.campaign.measurement import Measurement
from lincov.campaign.methods import MAIN_KIND, Kind
from lincov.campaign.results import Results, Vectors
from lincov.campaign.screening import Screen
from lincov.campaign.store import Stock, load_measurement
from lincov.errors import LincovError, warnings_in
from lincov.estimators.landy_szalay import Floats, Terms, pool
from lincov.estimators.statistics import for_tracers

_SHOWN_NOTES = 10
_XI1, _XI2, _XI12, _FULL, _EXACT = range(5)


def mocks_in(campaign: Campaign, stock: Stock) -> list[int]:
    mocks = sorted(stock.files[MAIN_KIND[campaign.method]])
    if len(mocks) < 2:
        raise LincovError(
            f"{campaign.output} has counts of {len(mocks)} mocks for these settings, and a "
            "covariance needs at least 2. `lincov run` counts them."
        )
    return mocks


class Notes:
    """What was said of the mocks as they were read."""

    def __init__(self) -> None:
        self._notes, self._dropped, self._mocks = Counter[str](), 0, 0

    def add(self, measurement: Measurement) -> None:
        self._notes.update(measurement.notes)
        self._dropped += measurement.dropped
        self._mocks += 1

    def said(self) -> tuple[str, ...]:
        notes, dropped = self._notes, self._dropped
        ranked = sorted(notes, key=lambda note: (not warnings_in([note]), -notes[note]))
        said = [f"{note} ({notes[note]} of {self._mocks} mocks)" for note in ranked[:_SHOWN_NOTES]]
        if dropped:
            said.append(f"{dropped} bad rows of the mocks were dropped.")
        return tuple(said)


def aggregate(campaign: Campaign, stock: Stock) -> Results:
    """Memory grows with the data vectors only: no two mocks' counts are held at once."""
    mocks, main = mocks_in(campaign, stock), MAIN_KIND[campaign.method]
    rows = {
        kind: [row for row, mock in enumerate(mocks) if mock in paths]
        for kind, paths in stock.files.items()
    }
    if len(rows[Kind.LC]) < 2:
        raise LincovError("B needs LC counts of at least 2 mocks. `lincov run` counts them.")
    collector, screen = _Collector(campaign, len(mocks)), Screen(campaign)
    points, notes, costs = [], Notes(), {kind: list[tuple[float, ...]]() for kind in Kind}
    for row, mock in enumerate(mocks):
        found = {
            k: load_measurement(paths[mock]) for k, paths in stock.files.items() if mock in paths
        }
        if "xi" in found[main].counts:
            origin = f"Mock {mock}, {campaign.source.inputs(mock)[0]}"
            collector.add_table(row, found[main].counts["xi"].pairs, origin)
        else:
            collector.add_counts(row, found)
        points.append(found[main].points)
        notes.add(found[main])
        screen.add(mock, found[main])
        for kind, measurement in found.items():
            costs[kind].append(astuple(measurement.cost))
    collector.empty.refuse(len(mocks))
    return Results(
        mocks=np.array(mocks),
        points=np.array(points),
        lc_cost=np.array(costs[Kind.LC]),
        full_cost=np.array(costs[Kind.FULL]).reshape(-1, 4),
        preview=load_measurement(stock.files[main][mocks[0]]).preview,
        notes=notes.said(),
        vectors=collector.vectors(
            rows[Kind.LC], rows[Kind.LC if campaign.sample_only else Kind.FULL]
        ),
        exact_cost=np.array(costs[Kind.EXACT]) if main == Kind.EXACT else None,
        screening=screen.result(),
    )


class _Collector:
    """Without small random catalogues, a mock's one xi stands for all three. B is then 0."""

    def __init__(self, campaign: Campaign, mocks: int) -> None:
        self.campaign, self.pairs, self.empty = campaign, campaign.tracer_pairs, EmptyBins(campaign)
        self.infinite = campaign.method == "infinite"
        self.xi = {
            (bins, statistic): np.zeros(
                (
                    4 + self.infinite,
                    mocks,
                    len(self.pairs),
                    len(statistic.labels) * (len(bins.edges) - 1),
                )
            )
            for bins in campaign.analysis.rebinnings
            for statistic in campaign.analysis.statistics
        }
        shape = campaign.binning.shape
        self.mean_rr = np.zeros((len(self.pairs), shape[0], *(shape[1:] or [1])))
        self.mocks = mocks

    def add_counts(self, row: int, found: dict[Kind, Measurement]) -> None:
        small = ["randoms"] * 2 if self.campaign.sample_only else ["randoms_1", "randoms_2"]
        sources = {
            _XI1: (Kind.LC, small[0]),
            _XI2: (Kind.LC, small[1]),
            _FULL: (Kind.FULL, "randoms"),
            _EXACT: (Kind.EXACT, "exact"),
        }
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
        for bins in self.campaign.analysis.rebinnings:
            coarse = {which: bins.apply(terms) for which, terms in estimates.items()}
            if _XI1 in coarse:
                coarse[_XI12] = pool([coarse[_XI1], coarse[_XI2]])
            for which, terms in coarse.items():
                grid = terms.xi()
                for statistic in self.campaign.analysis.statistics:
                    self.xi[bins, statistic][which, row, place] = statistic.vector(grid)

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
            values[:, row, 0] = kept.T.ravel()

    def vectors(self, lc_rows: list[int], full_rows: list[int]) -> tuple[Vectors, ...]:
        full = _XI12 if self.campaign.sample_only else _FULL
        made = []
        for (bins, statistic), by_pair in self.xi.items():
            values = by_pair.reshape(len(by_pair), self.mocks, -1)
            made.append(
                Vectors(
                    factor=bins.factor,
                    edges=bins.edges,
                    statistic=for_tracers(statistic, self.pairs),
                    ma=self.campaign.randoms.ma,
                    xi1=values[_XI1, lc_rows],
                    xi2=values[_XI2, lc_rows],
                    xi12=values[_XI12, lc_rows],
                    full=values[full, full_rows],
                    full_rows=np.array(full_rows, dtype=np.int64),
                    pair_fraction=np.array([bins.add(rr) for rr in self.mean_rr]),
                    exact=values[_EXACT] if self.infinite else None,
                    lc_rows=np.array(lc_rows, dtype=np.int64) if self.infinite else None,
                )
            )
        return tuple(made)
