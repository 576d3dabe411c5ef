"""A measured correlation function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from lincov.catalogs.quantities import plain_numbers
from lincov.copies import HandsOutCopies
from lincov.counting.binning import AXIS_NAMES, make_binning
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection
from lincov.interface.arguments import statistic_for

if TYPE_CHECKING:
    import pandas as pd

    from lincov.interface.xi.jackknife import Jackknife


@plain_numbers
@dataclass(frozen=True, eq=False, repr=False)
class Correlation(HandsOutCopies):
    """A measured two-point correlation function.

    xi: the correlation function, in the shape of the bins.
    dd, dr, rr: the counts of galaxy-galaxy, galaxy-random and random-random pairs, each over the
        total weight of such pairs. For two tracers ``dr`` is the mean of D1R2 and R1D2. After
        reconstruction it is counted with the shifted randoms.
    mode, edges: the bins, as in count_pairs.
    notes: what was read, and how it was counted.
    separations: on request, the mean s, rp or theta of the pairs in each bin. They are the random
        pairs, or the galaxies' for a box without randoms and for "davis-peebles".
    mean_separations: the same over all of mu or pi, with one value for each separation.
    angular_weights: the tables that were used, as (theta, weight), under "DD", "DR" and "RD".
    """

    xi: Floats
    dd: Floats
    dr: Floats
    rr: Floats
    mode: str
    edges: tuple[Floats, ...]
    notes: tuple[str, ...] = ()
    separations: Floats | None = None
    mean_separations: Floats | None = None
    angular_weights: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)
    _jackknife: "Jackknife | None" = field(default=None, kw_only=True)

    def multipoles(self, ells: Sequence[int] | None = None) -> Floats:
        """The multipoles as (ells, s), by default 0, 2 and 4. Flattened, that is a data vector."""
        if self.mode not in ("s", "smu"):
            raise LincovError(f"Mode {self.mode} has no multipoles. Use mode smu.")
        return self._projected(self._statistic(ells))

    def wp(self) -> Floats:
        """The projected correlation function in Mpc/h: the integral of xi over pi, for each rp."""
        if self.mode != "rppi":
            raise LincovError(f"Mode {self.mode} has no wp. Use mode rppi.")
        return self._projected(self._statistic(None))[0]

    def covariance(self, ells: Sequence[int] | None = None, borders: str = "match") -> Floats:
        """The jackknife's covariance of the flattened multipoles, or of xi(s), wp or w(theta).

        It is (n, n), and not corrected for its own noise. It needs the argument ``jackknife``.

        borders: how much of a pair between two patches is left out with one of them. "match" is
            the rule of Mohammad & Percival (2022), "mean" is half, and "simple" is all.
        """
        if self._jackknife is None:
            raise LincovError("There is no covariance. Give correlation_function jackknife=100.")
        return self._jackknife.covariance(self._statistic(ells), borders)

    def to_frame(self, ells: Sequence[int] | None = None) -> "pd.DataFrame":
        """A pandas table with a row for each separation, as `lincov xi` writes it."""
        import pandas as pd

        name, edges = AXIS_NAMES[self.mode][0], self.edges[0]
        columns = {f"{name}_low": edges[:-1], f"{name}_high": edges[1:]}
        columns[name] = (edges[1:] + edges[:-1]) / 2
        if self.mean_separations is not None:
            columns[f"{name}_mean"] = self.mean_separations
        statistic = self._statistic(ells)
        columns |= dict(zip(statistic.labels, self._projected(statistic), strict=True))
        if self._jackknife:
            columns |= self._jackknife.errors(statistic)
        return pd.DataFrame(columns)

    def _statistic(self, ells: Sequence[int] | None) -> Projection:
        return statistic_for(make_binning(self.mode, self.edges), ells)

    def _projected(self, statistic: Projection) -> Floats:
        return statistic.weights @ self.xi.reshape(len(self.xi), -1).T

    def __repr__(self) -> str:
        axes = [
            f"{len(edges) - 1} bins of {name} from {edges[0]:g} to {edges[-1]:g}"
            for name, edges in zip(AXIS_NAMES[self.mode], self.edges, strict=True)
        ]
        return "\n  ".join([f"Correlation in {' and '.join(axes)}", *self.notes])
