"""The xi that enters the integrals: measured in the campaign's own bins, or read from a table."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lincov.campaign.integrals import wedge_count
from lincov.catalogs.formats import open_table
from lincov.counting.binning import Binning
from lincov.errors import LincovError, about
from lincov.estimators.landy_szalay import Floats, Terms
from lincov.semianalytic.correlation import XiTable, from_bins, from_multipoles

_COLUMNS = r"s|(s|mu)_(low|high)|xi(\d*[02468])?"  # others are ignored
_LEAST_PAIRS = 50  # of galaxies, that a bin would hold without clustering
_LEAST_WIDTH = 1 / 30  # over the separation


def measured_xi(binning: Binning, terms: Terms, galaxy_pairs: float) -> XiTable:
    """Bins are joined where they would be noisy: noise in xi adds to the four-point term."""
    s_edges, wedges = binning.edges[0], wedge_count(terms.rr.shape[1])
    excess, rr = (
        x.reshape(len(x), wedges, -1).sum(axis=2)
        for x in (terms.dd - 2 * terms.dr + terms.ss, terms.rr)
    )
    walls = [0]
    for stop in range(1, len(s_edges)):
        full = rr[walls[-1] : stop].sum(axis=0).min() * galaxy_pairs >= _LEAST_PAIRS
        if full and s_edges[stop] - s_edges[walls[-1]] >= _LEAST_WIDTH * s_edges[stop]:
            walls.append(stop)
    if len(walls) < 2:
        raise LincovError("There are too few pairs to measure xi. Give a table in integrals.xi.")
    walls[-1] = len(s_edges) - 1
    xi = np.add.reduceat(excess, walls[:-1]) / np.add.reduceat(rr, walls[:-1])
    return from_bins(s_edges[walls], np.linspace(0, 1, wedges + 1), xi)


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


def xi_table_revision(path: Path) -> str:
    """Empty, unless the first release read this table otherwise and accepted it."""
    return ""


def read_xi(path: Path) -> XiTable:
    """Multipoles at points or averaged over bins, or xi in bins of (s, mu)."""
    with open_table(path) as table:
        names = [(name or "").lower() for name in table.names]
        if not any(names):
            names = ["s", *(f"xi{2 * k}" for k in range(len(names) - 1))]
        names = [re.sub(r"^r$", "s", re.sub(r"^xi_", "xi", name)) for name in names]
        used = [k for k, name in enumerate(names) if re.fullmatch(_COLUMNS, name)]
        columns = table.read(used, False) if used else []
    with about(path):
        named = dict(zip((names[k] for k in used), columns, strict=True))
        if len(named) < len(used):
            raise LincovError(f"two of its columns have one name: {', '.join(names)}.")
        if any(len(column) < 2 or not np.isfinite(column).all() for column in columns):
            raise LincovError("it needs at least 2 rows, and only finite values.")
        if {"s_low", "s_high", "mu_low", "mu_high", "xi"} <= named.keys():
            return _from_grid(named)
        ells = {
            int(m[1] or 0): m[0] for name in named if (m := re.fullmatch(r"xi(\d*[02468])?", name))
        }
        if 0 not in ells or not ({"s_low", "s_high"} <= named.keys() or "s" in named):
            raise LincovError(
                f"its columns are {', '.join(names)}. It needs s, or s_low and s_high, with xi0 "
                "and any of xi2, xi4 and so on; or with mu_low, mu_high and xi."
            )
        s = _edges(named["s_low"], named["s_high"], "s") if "s_high" in named else named["s"]
        if s[0] < 0 or (np.diff(s) <= 0).any():
            raise LincovError("s must increase, and not be negative.")
        values = np.column_stack([named[name] for name in ells.values()])
        start = int(s[0] == 0 and len(s) == len(values))  # s^2 xi is interpolated
        return from_multipoles(s[start:], list(ells), values[start:])


def _from_grid(named: dict[str, Floats]) -> XiTable:
    (s, rows), (mu, columns) = (
        np.unique(named[f"{axis}_low"], return_inverse=True) for axis in ("s", "mu")
    )
    s_edges, mu_edges = (
        _edges(low, np.unique(named[f"{axis}_high"]), axis) for low, axis in ((s, "s"), (mu, "mu"))
    )
    grid = np.full((len(s), len(mu)), np.nan)
    grid[rows, columns] = named["xi"]
    if (
        grid.size != len(rows)
        or np.isnan(grid).any()
        or s[0] < 0
        or not np.allclose(mu_edges[[0, -1]], [0, 1])
    ):
        raise LincovError("it needs one row for each bin of s and mu, with mu from 0 to 1.")
    return from_bins(s_edges, mu_edges, grid)


def _edges(low: Floats, high: Floats, axis: str) -> Floats:
    if (
        len(low) != len(high)
        or not np.allclose(low[1:], high[:-1], rtol=1e-4)
        or (high <= low).any()
    ):
        raise LincovError(f"each bin of {axis} must begin where the one before it ends.")
    return np.append(low, high[-1])
