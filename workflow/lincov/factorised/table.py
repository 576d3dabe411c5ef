"""A survey's disc means as a table, from which each mock's DR follows without counting."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lincov.counting.binning import Binning
from lincov.counting.pairwise.rules import PairRules
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.quadrature import reach_of
from lincov.factorised.discs import Discs
from lincov.factorised.grid import SkyGrid
from lincov.factorised.integration import Integral, WithRandoms, checked_sight
from lincov.factorised.selection import Selection, Shells
from lincov.factorised.space import RadialDistances
from lincov.factorised.sums import (
    add_rows,
    lay_out,
    located,
    resolution,
    take_sums,
    without_self_pairs,
)
from lincov.survey.catalog import Catalog

_CELLS = 4e5


@dataclass(frozen=True, eq=False)
class SurveyTable:
    """Only DR - RR comes from the table. That is small and smooth, so the table can be coarse."""

    grid: SkyGrid
    shells: Shells
    radii: Floats
    means: NDArray[np.float32]  # (cells, radii)
    profile: Floats
    f: Floats
    rr: Floats  # at full resolution


def tabulate(
    selection: Selection, binning: Binning, los: str, threads: int, cuts: PairRules
) -> SurveyTable:
    length, reach = resolution(binning), reach_of(binning)
    checked_sight(binning, los, 0, cuts.rp_min)
    fine = take_sums(selection, None, length, reach, threads)
    rr = _integral(binning, los, fine.shells, fine.radii, cuts)(fine.profile, fine.f, fine.g).rr

    coarse = max(length, reach / 25)
    grid, radii, _ = lay_out(selection, None, length, reach, _CELLS)
    shells = Shells.over(*selection.depth, max(coarse / 4, fine.shells.step))
    sky = selection.sky(grid)
    rows = Discs(grid, sky, radii).by_row(
        np.ones(sky.shape, np.bool_), lambda _, means: means.T.astype(np.float32, "C"), threads
    )
    means = np.concatenate(list(rows))
    f = without_self_pairs(np.einsum("c,ck->k", sky.ravel(), means), radii, selection.self_pairs)
    return SurveyTable(grid, shells, radii, means, selection.radial(shells), f, rr)


def _integral(
    binning: Binning, los: str, shells: Shells, radii: Floats, cuts: PairRules
) -> Integral:
    return Integral(
        binning, los, RadialDistances.unchanged(shells.distances[-1] + 1), shells, radii, cuts
    )


class SurveyRandoms:
    """DR and RR against infinitely many randoms, over their norms."""

    def __init__(self, table: SurveyTable, binning: Binning, los: str, cuts: PairRules) -> None:
        self._table, self.rr = table, table.rr
        self._integral = _integral(binning, los, table.shells, table.radii, cuts)

    def dr(self, catalog: Catalog) -> Floats:
        coarse = self._coarse(catalog)
        return self.rr + (coarse.dr - coarse.rr)

    def rd(self, catalog: Catalog) -> Floats:
        """The same pairs, with the random point first."""
        coarse = self._coarse(catalog)
        return self.rr + (coarse.rd - coarse.rr)

    def _coarse(self, catalog: Catalog) -> WithRandoms:
        table = self._table
        g = np.zeros((table.shells.count, len(table.radii)))
        add_rows(table.means, *located(table.grid, table.shells, catalog), g)
        return self._integral(table.profile, table.f, g)
