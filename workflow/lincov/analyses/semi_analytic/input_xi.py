"""The xi that enters the integrals: measured in the subsurvey's own bins, or read from a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lincov.analyses.semi_analytic.integrals import wedge_count
from lincov.catalogs.formats import open_table
from lincov.catalogs.former import former_table
from lincov.catalogs.headings import Headings, read_headings
from lincov.counting.binning import Binning
from lincov.errors import LincovError, about
from lincov.estimators.landy_szalay import Terms
from lincov.semi_analytic.correlation import XiTable, from_bins, from_multipoles
from lincov.semi_analytic.smoothing import BinnedXi
from lincov.sources.imported.xi_columns import (
    as_grid,
    axis_columns,
    axis_of,
    edges_of,
    folded,
    multipole_columns,
    refuse_hidden_errors,
    require_all_mu,
    xi_role,
)

_LEAST_PAIRS = 50  # of galaxies, that a bin would hold without clustering
_LEAST_WIDTH = 1 / 30  # over the separation


def measured_xi(binning: Binning, terms: Terms, galaxy_pairs: float) -> BinnedXi:
    """The estimator's numerator over SS: the clustering about the randoms that are sampled.

    Bins are joined where they would be noisy: noise in xi adds to the four-point term.
    """
    s_edges, wedges = binning.edges[0], wedge_count(terms.rr.shape[1])
    excess, ss = (
        x.reshape(len(x), wedges, -1).sum(axis=2)
        for x in (terms.dd - 2 * terms.dr + terms.ss, terms.ss)
    )
    walls = [0]
    for stop in range(1, len(s_edges)):
        full = ss[walls[-1] : stop].sum(axis=0).min() * galaxy_pairs >= _LEAST_PAIRS
        if full and s_edges[stop] - s_edges[walls[-1]] >= _LEAST_WIDTH * s_edges[stop]:
            walls.append(stop)
    if len(walls) < 2:
        raise LincovError("There are too few pairs to measure xi. Give a table in integrals.xi.")
    walls[-1] = len(s_edges) - 1
    pairs = np.add.reduceat(ss, walls[:-1])
    return BinnedXi(s_edges[walls], np.add.reduceat(excess, walls[:-1]) / pairs, pairs)


def read_tables(paths: Sequence[Path], largest: float) -> list[XiTable]:
    """For bins that end at ``largest``."""
    with about("integrals.xi"):
        tables = [read_xi(path) for path in paths]
        for path, table in zip(paths, tables, strict=True):
            if not largest / 10 < table.reach < 100 * largest:
                raise LincovError(
                    f"{path} ends at s = {table.reach:g}, and the bins at {largest:g}. Its "
                    "separations must be in Mpc/h."
                )
    return tables


@dataclass(frozen=True)
class _XiColumns:
    s: list[int]  # the edges of the bins, or the points
    mu: list[int]  # likewise; none in a table of multipoles
    xi: dict[int, int]  # by l


def xi_table_revision(path: Path) -> str:
    """Empty, unless the first release read this table otherwise and accepted it."""
    with open_table(path) as table, about(path):
        now = _columns(read_headings(path, table, xi_role))
        before = _first_releases_columns(former_table(path, table).names)
    return "" if before in (None, now) else "xi by name"


def read_xi(path: Path) -> XiTable:
    """Multipoles at points or averaged over bins, or xi in bins of (s, mu)."""
    with open_table(path) as table:
        headings = read_headings(path, table, xi_role)
        with about(path):
            columns = _columns(headings)
        used = [*columns.s, *columns.mu, *columns.xi.values()]
        read = dict(zip(used, table.read(used, False), strict=True))
    with about(path):
        if any(len(column) < 2 or not np.isfinite(column).all() for column in read.values()):
            raise LincovError("it needs at least 2 rows, and only finite values.")
        first = [read[k] for k in columns.s]
        if columns.mu:
            grid = as_grid(first, [read[k] for k in columns.mu], read[columns.xi[0]], "mu")
            s, (mu, values) = edges_of(grid.first, "s"), folded(grid, "mu")
            require_all_mu(mu)
        else:
            s = edges_of(first, "s") if len(first) == 2 else first[0]
            values = np.column_stack([read[k] for k in columns.xi.values()])
        if s[0] < 0 or (np.diff(s) <= 0).any():
            raise LincovError("s must increase, and not be negative.")
        if columns.mu:
            return from_bins(s, mu, values)
        start = int(s[0] == 0 and len(s) == len(values))  # s^2 xi is interpolated
        return from_multipoles(s[start:], list(columns.xi), values[start:])


def _columns(headings: Headings) -> _XiColumns:
    if not headings.named and len(headings.columns) > 1:
        refuse_hidden_errors(headings)
        return _XiColumns([0], [], {2 * k: k + 1 for k in range(len(headings.columns) - 1)})
    s, mu = axis_columns(headings, "s"), axis_columns(headings, "mu")
    xi = {ell: k for ell, k in multipole_columns(headings).items() if ell % 2 == 0}
    if not s or 0 not in xi or "pi" in map(axis_of, headings.roles):
        raise LincovError(
            f"{headings.listing}. It needs s, or s_low and s_high, with xi0 and any of xi2, xi4 "
            "and so on; or with mu_low, mu_high and xi."
        )
    for column in s:
        headings.require_h_units(column, "Mpc/h")
    return _XiColumns(s, mu, xi)


def _first_releases_columns(stated: Sequence[str]) -> _XiColumns | None:
    """It knew fewer names, and passed over all others. None for a table that it refused."""
    names = [re.sub(r"^r$", "s", re.sub(r"^xi_", "xi", name.lower())) for name in stated]
    if not any(names):
        names = ["s", *(f"xi{2 * k}" for k in range(len(names) - 1))]
    places = {name: k for k, name in enumerate(names)}
    s, mu = ([places.get(f"{axis}_{end}", -1) for end in ("low", "high")] for axis in ("s", "mu"))
    if -1 not in s + mu and "xi" in places:
        return _XiColumns(s, mu, {0: places["xi"]})
    xi = {int(n[2:] or 0): k for n, k in places.items() if re.fullmatch(r"xi(\d*[02468])?", n)}
    if -1 in s:
        s = [places.get("s", -1)]
    return _XiColumns(s, [], xi) if 0 in xi and -1 not in s else None
