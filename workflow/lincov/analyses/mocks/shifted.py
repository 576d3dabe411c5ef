"""After reconstruction: a counted table of the unshifted randoms, and each mock's change to it."""

from functools import partial

import numpy as np

from lincov.analyses.mocks.counted import CountedTableRandoms
from lincov.estimators.landy_szalay import Floats
from lincov.measuring.infinite_randoms import as_against_randoms
from lincov.measuring.kind import PilotCosts
from lincov.measuring.mock import Mock
from lincov.sources.drawing_randoms import pools_for
from lincov.sources.seeds import Role, stream
from lincov.store.measurement import Count
from lincov.survey.catalog import Catalog, weights_of
from lincov.tabulated.sizes import DIFFERENCE_POINTS, FEWEST_RANDOMS, SHIFTED_RANDOMS

_TOO_FEW = (
    f"Warning: with fewer than {FEWEST_RANDOMS} shifted randoms per galaxy, `method: infinite` is "
    "hardly less noisy than `method: lc`. Give more files in randoms.shifted."
)


class ShiftedRandoms(CountedTableRandoms):
    """With S = R + E, the table gives all pairs with R, and only those of D and E are counted."""

    # Of DE and EE, for two halves; and half a count to read the shifted randoms and spread them.
    cost = 2 * (2 * DIFFERENCE_POINTS + DIFFERENCE_POINTS**2) + 0.5
    equivalent_m = 5.5  # as benchmarks/randoms/shifted_randoms.py measures it
    has_offset = True

    def count(self, mock: Mock) -> dict[str, Count]:
        subsurvey, counter, table = self.subsurvey, mock.counter, self._table(mock)[0]
        galaxies = [as_against_randoms(data, subsurvey.rules.bitwise) for data in mock.data]
        changes = counter.rank_group.everyone(lambda: self._changes(mock))
        dr, er = self._look_up(mock), list(map(table.against, changes))
        indexed = [list(map(counter.index, of_tracer)) for of_tracer in changes]

        def reverse(pairs: Floats) -> Floats:
            return pairs[..., ::-1] if subsurvey.binning.signed else pairs

        def ds(a: int, b: int) -> Floats:
            de = [counter.count(mock.data[a], e).pairs for e in indexed[b]]
            return dr[a] + np.array(de) / weights_of(galaxies[a]).sum()

        halves: dict[str, Floats] = {}
        for one, two in subsurvey.tracer_pairs:
            a, b = int(one) - 1, int(two) - 1
            ee = [counter.count(*both).pairs for both in zip(indexed[a], indexed[b], strict=True)]
            halves[f"D{one}S{two}"] = ds(a, b)
            halves[f"S{one}S{two}"] = table.rr + er[a] + reverse(er[b]) + np.array(ee)
            halves[f"R{one}R{two}"] = np.array([table.rr.mean(axis=0)] * 2)
            if a != b:
                halves[f"S{one}D{two}"] = reverse(ds(b, a))
        groups = {f"exact/{name}": pairs.mean(axis=0) for name, pairs in halves.items()}
        groups |= {f"{self.noise_group}/{name}": pairs[0] for name, pairs in halves.items()}
        return {name: Count(pairs.astype(np.float32), 1.0) for name, pairs in groups.items()}

    def _pools(self, mock: Mock) -> list[Catalog]:
        """Each tracer's shifted randoms, from as many files as are needed."""
        sources = self.subsurvey.random_sources
        needs = [round(SHIFTED_RANDOMS * self._galaxies)] * len(sources)
        pools = pools_for(sources, "shifted", mock.number, needs, Role.TABLE)
        return [pool for pool in pools if pool is not None]

    def _changes(self, mock: Mock) -> list[list[Catalog]]:
        """E, for each tracer and half. A row of two tracers' shifted randoms goes to one half."""
        from lincov.tabulated.shifted import differences

        layout = self._table(mock)[0].layout
        streams = partial(stream, self.subsurvey.settings.seed, mock.number)
        split_streams = partial(streams, Role.SHIFTED)
        return [
            differences(layout, pool, split_streams, streams(Role.DIFFERENCE, 0, tracer))
            for tracer, pool in enumerate(self._pools(mock))
        ]

    def _warnings(self, mock: Mock) -> tuple[str, ...]:
        too_few = min(map(len, self._pools(mock))) < FEWEST_RANDOMS * self._galaxies
        return super()._warnings(mock) + ((_TOO_FEW,) if too_few else ())

    def extra_mb(self) -> float:
        """A mock's shifted randoms are held, with their weights."""
        points = sum(tracer.source.points for tracer in self.subsurvey.tracers)
        return super().extra_mb() + 32e-6 * SHIFTED_RANDOMS * points

    def forecast(self, costs: PilotCosts) -> tuple[float, float]:
        counting = self.cost / self.subsurvey.randoms.cost(1) * costs.seconds_per_m
        return 2 * costs.exact_seconds + counting, costs.exact_bytes * 1.5
