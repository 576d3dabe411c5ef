"""The mocks' data vectors against each of their random catalogues, and the covariances of those."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
from numpy.typing import NDArray

from lincov.copies import HandsOutCopies
from lincov.covariance.estimate import Estimate
from lincov.covariance.infinite import infinite_construction, without_table_noise
from lincov.covariance.linear import linear_construction
from lincov.covariance.sample import sample_covariance
from lincov.estimators.landy_szalay import Floats
from lincov.results.covariances import Covariance, constructed, sampled

Numbers = NDArray[np.int64]
OFFSET = "samples/offset"  # a block's detail: what was taken from every mock's `exact`
SMALL = "xi1", "xi2", "xi12"  # the rows against small random catalogues


@dataclass(frozen=True, eq=False)
class Rows(HandsOutCopies):
    mocks: Numbers  # increasing
    values: Floats  # (mocks, elements)


def side_by_side(parts: Sequence[Rows]) -> Rows:
    """For the mocks that all have."""
    mocks = reduce(np.intersect1d, [part.mocks for part in parts])
    return Rows(mocks, np.hstack([part.values[np.isin(part.mocks, mocks)] for part in parts]))


@dataclass(frozen=True, eq=False)
class MockRows(HandsOutCopies):
    """The mocks' vectors, a row for each mock, by the name of their randoms. It has some of these.

    full: against M randoms per galaxy, or as another code has measured them.
    xi1, xi2, xi12: against each of two small random catalogues, and against both.
    exact: against infinite randoms.
    table_noise: against half of a counted table's randoms, less ``exact``.
    """

    rows: Mapping[str, Rows]
    m: float | None = None  # these two go with xi1
    ma: float | None = None

    def __getitem__(self, name: str) -> Floats:
        """The vectors against the named randoms, such as `xi1` or `full`, as (mocks, elements).

        Without small random catalogues `full` stands in for them, so that B is 0.
        """
        stands_in = name in SMALL and self.method == "sample"
        return self.rows["full" if stands_in else name].values

    def places(self, name: str) -> Numbers:
        """The positions among all mocks of those that were counted against these randoms."""
        return np.searchsorted(self.of_all.mocks, self.rows[name].mocks)

    def mapped(self, change: Callable[[Floats], Floats], shift: Floats | float = 0) -> Self:
        """``change`` is linear, and acts on the last axis. ``shift`` is then added to a vector."""
        rows = {
            name: replace(r, values=change(r.values) + (0 if name == "table_noise" else shift))
            for name, r in self.rows.items()
        }
        return replace(self, rows=rows)

    def part(self, elements: slice) -> Self:
        return self.mapped(lambda values: values[..., elements])

    @property
    def method(self) -> str:
        return "infinite" if "exact" in self.rows else "lc" if "xi1" in self.rows else "sample"

    @property
    def of_all(self) -> Rows:
        """The best that every mock has."""
        return self.rows.get("exact") or self.rows.get("xi12") or self.rows["full"]

    @property
    def m_of_all(self) -> float:
        """Randoms per galaxy in ``of_all``. A counted table is worth so many."""
        if self.method != "infinite":
            return 2 * (self.ma or 1.0)
        if "table_noise" not in self.rows:
            return np.inf
        variances = self["exact"].var(axis=0)
        weights = np.divide(1, variances, np.zeros_like(variances), where=variances > 0)
        noise = self["table_noise"].var(axis=0, ddof=1) @ weights
        return float(np.diag(self.construction().B) @ weights / noise) if noise else np.inf

    @property
    def way(self) -> tuple[str, float | None, float | None]:
        """How its covariance follows from its rows."""
        return ("sample", None, None) if self.method == "sample" else (self.method, self.m, self.ma)

    @property
    def best(self) -> Rows:
        """Each mock against its largest random catalogue."""
        if self.method != "lc":
            return self.of_all
        values = self["xi12"]
        values[self.places("full")] = self["full"]
        return Rows(self.of_all.mocks, values)

    def exact_less_counted(self) -> Floats:
        """For the mocks with LC counts. Their bias goes as 1 / M, so this combination has none."""
        xi1, xi2, xi12 = (self[name] for name in SMALL)
        return self["exact"][self.places("xi1")] - (2 * xi12 - (xi1 + xi2) / 2)

    def construction(self, places: Numbers | slice = slice(None)) -> Estimate:
        """A and B from the mocks in these places.

        With infinite randoms only A depends on the choice: B is independent of any mock's xi.
        """
        ma = self.ma or 1.0
        if self.method != "infinite":
            xi1, xi2, xi12 = (self[name][places] for name in SMALL)
            return linear_construction(xi1, xi2, xi12, ma)
        found = infinite_construction(self["exact"][places], self["xi1"], self["xi2"], ma)
        if "table_noise" in self.rows:
            return without_table_noise(found, self["table_noise"][places])
        return found

    def covariances(self) -> dict[str, Covariance]:
        """Those that need no model."""
        found, full = {}, self.rows.get("full")
        if self.m is not None and len(self.rows["xi1"].mocks) > 1:
            found = constructed(self.construction(), self.method, self.m)
        if full and len(full.mocks) > 1:
            found["sample"] = sampled(sample_covariance(full.values), len(full.mocks))
        return found


def joined(parts: Sequence[MockRows]) -> MockRows:
    """Put the parts' vectors side by side.

    A part that is measured only once gives its `full` as xi1, xi2 and xi12, and so adds nothing to
    B. Parts that differ in their method, M or Ma keep only `full`.
    """
    extrapolated = [part for part in parts if part.method != "sample"]
    if len({part.way for part in extrapolated}) != 1:
        return MockRows({"full": side_by_side([part.rows["full"] for part in parts])})

    def rows_of(part: MockRows, name: str) -> Rows:
        rows = part.rows.get(name) or part.rows.get("exact") or part.rows["full"]
        is_zero = name == "table_noise" and name not in part.rows
        return replace(rows, values=0 * rows.values) if is_zero else rows

    names = dict.fromkeys(name for part in extrapolated for name in part.rows)
    rows = {name: side_by_side([rows_of(part, name) for part in parts]) for name in names}
    return replace(extrapolated[0], rows=rows)
