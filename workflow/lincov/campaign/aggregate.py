"""From stored counts to data vectors, one mock at a time."""

from collections import Counter
from dataclasses import astuple, replace

import numpy as np

from lincov.campaign.config import Campaign
from lincov.campaign.empty_bins import EmptyBins
from lincov.campaign.measurement import Measurement
from lincov.campaign.results import Results, Vectors
from lincov.campaign.store import Stock, load_measurement
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats, Terms, pool
from lincov.estimators.statistics import Statistic

_SHOWN_NOTES = 10
_XI1, _XI2, _XI12, _FULL = range(4)


def aggregate(campaign: Campaign, stock: Stock) -> Results:
    """Memory grows with the data vectors only: no two mocks' counts are held at once."""
    mocks = sorted(stock.lc)
    if len(mocks) < 2:
        raise LincovError(
            f"{campaign.output} has counts of {len(mocks)} mocks for these settings, and a "
            "covariance needs at least 2. `lincov run` counts them."
        )
    collector = _Collector(campaign, len(mocks))
    points, lc_cost, full_cost, notes, dropped = [], [], [], Counter[str](), 0
    for row, mock in enumerate(mocks):
        small = load_measurement(stock.lc[mock])
        full = load_measurement(stock.full[mock]) if mock in stock.full else None
        if "xi" in small.counts:
            collector.add_table(row, small.counts["xi"].pairs, campaign.source.inputs(mock)[0])
        else:
            collector.add_counts(row, small, full)
        points.append(small.points)
        lc_cost.append(astuple(small.cost))
        full_cost += [astuple(full.cost)] if full else []
        notes.update(small.notes)
        dropped += small.dropped
    collector.empty.refuse(len(mocks))
    ranked = sorted(notes, key=lambda note: (not note.startswith("Warning"), -notes[note]))
    said = [f"{note} ({notes[note]} of {len(mocks)} mocks)" for note in ranked[:_SHOWN_NOTES]]
    said += [f"{dropped} bad rows of the mocks were dropped."] * bool(dropped)
    full_rows = [
        row for row, mock in enumerate(mocks) if mock in stock.full or campaign.sample_only
    ]
    return Results(
        mocks=np.array(mocks),
        points=np.array(points),
        lc_cost=np.array(lc_cost),
        full_cost=np.array(full_cost).reshape(-1, 4),
        preview=load_measurement(stock.lc[mocks[0]]).preview,
        notes=tuple(said),
        vectors=collector.vectors(full_rows),
    )


class _Collector:
    """Without small random catalogues, a mock's one xi stands for all four. B is then 0."""

    def __init__(self, campaign: Campaign, mocks: int) -> None:
        self.campaign, self.pairs, self.empty = campaign, campaign.tracer_pairs, EmptyBins(campaign)
        self.xi = {
            (bins, statistic): np.zeros(
                (4, mocks, len(self.pairs), len(statistic.labels) * (len(bins.edges) - 1))
            )
            for bins in campaign.analysis.rebinnings
            for statistic in campaign.analysis.statistics
        }
        shape = campaign.binning.shape
        self.mean_rr = np.zeros((len(self.pairs), shape[0], *(shape[1:] or [1])))
        self.mocks = mocks

    def add_counts(self, row: int, small: Measurement, full: Measurement | None) -> None:
        groups = ["randoms"] * 2 if self.campaign.sample_only else ["randoms_1", "randoms_2"]
        measured = [(small, group) for group in groups] + ([(full, "randoms")] if full else [])
        estimates = [[m.terms(group, *pair) for m, group in measured] for pair in self.pairs]
        if self.empty.look_at([terms.rr for of_pair in estimates for terms in of_pair]):
            return
        for place, of_pair in enumerate(estimates):
            self.mean_rr[place] += (of_pair[0].rr + of_pair[1].rr) / (2 * self.mocks)
            self._add_pair(row, place, of_pair)

    def _add_pair(self, row: int, place: int, estimates: list[Terms]) -> None:
        for bins in self.campaign.analysis.rebinnings:
            coarse = [bins.apply(terms) for terms in estimates]
            coarse.insert(_XI12, pool(coarse[:2]))
            for which, grid in enumerate(terms.xi() for terms in coarse):
                for statistic in self.campaign.analysis.statistics:
                    self.xi[bins, statistic][which, row, place] = statistic.vector(grid)

    def add_table(self, row: int, xi: Floats, origin: object) -> None:
        for (bins, _), values in self.xi.items():
            kept = bins.add(xi)
            if not np.isfinite(kept).all():
                low = bins.edges[np.flatnonzero(~np.isfinite(kept).all(axis=1))[-1] + 1]
                raise LincovError(
                    f"{origin}: xi is not finite just below {low:g}. Set analysis.s_min to {low:g}."
                )
            values[:, row, 0] = kept.T.ravel()

    def vectors(self, full_rows: list[int]) -> tuple[Vectors, ...]:
        full = _XI12 if self.campaign.sample_only else _FULL
        made = []
        for (bins, statistic), by_pair in self.xi.items():
            values = by_pair.reshape(4, self.mocks, -1)
            made.append(
                Vectors(
                    factor=bins.factor,
                    edges=bins.edges,
                    statistic=self._labelled(statistic),
                    ma=self.campaign.randoms.ma,
                    xi1=values[_XI1],
                    xi2=values[_XI2],
                    xi12=values[_XI12],
                    full=values[full, full_rows],
                    full_rows=np.array(full_rows, dtype=np.int64),
                    pair_fraction=np.array([bins.add(rr) for rr in self.mean_rr]),
                )
            )
        return tuple(made)

    def _labelled(self, statistic: Statistic) -> Statistic:
        if len(self.pairs) == 1:
            return statistic
        labels = tuple(f"{label}_{a}{b}" for a, b in self.pairs for label in statistic.labels)
        return replace(statistic, labels=labels)
