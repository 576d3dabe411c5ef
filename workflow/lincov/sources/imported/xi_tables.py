"""Read the data vectors that another code measured, from tables of xi."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lincov.catalogs.formats import open_table
from lincov.catalogs.headings import Headings, key_of, read_headings
from lincov.catalogs.names import plain
from lincov.counting.binning import AXIS_NAMES, Binning
from lincov.errors import LincovError, about
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Statistic, multipoles, projected
from lincov.sources.imported.xi_columns import (
    Grid,
    as_grid,
    axis_columns,
    axis_of,
    folded,
    refuse_hidden_errors,
    require_all_mu,
    xi_role,
)

_ROUNDING = 0.02  # of a bin's width: how far a printed edge may be from the campaign's


@dataclass(frozen=True, eq=False)
class Imported:
    xi: Floats  # (components, separations); with a row for each mock, (mocks, ...)
    columns: list[int]  # those that hold xi
    revision: str  # empty, unless the first release accepted the table and took other columns


def read_one_mock(path: Path, binning: Binning, statistic: Statistic) -> Imported:
    """A table with a row for each separation, or for each bin of (s, mu) or (rp, pi)."""
    with open_table(path) as table:
        headings = read_headings(path, table, xi_role)
        with about(path):
            first = _separation_columns(headings, binning)
            name = "pi" if binning.mode == "rppi" else "mu"
            second = axis_columns(headings, name)
            columns = _named_columns(headings, ["xi"] if second else statistic.labels, bool(second))
            if columns is None:
                columns = _placed_columns(headings, statistic.labels)
                first = list(range(columns[0]))
            first = first or [0]
        used = [*first, *second, *columns]
        values = dict(zip(used, table.read(used, False), strict=True))
        before = _first_releases_columns(table.names, statistic.labels)
    with about(path):
        separations, xi = [values[k] for k in first], np.array([values[k] for k in columns])
        if second:
            grid = as_grid(separations, [values[k] for k in second], xi[0], name)
            separations, xi = grid.first, _integrated(grid, binning, statistic)
        for column, s in zip(first, separations, strict=True):
            _require_bins(headings, column, s, binning.edges[0])
    changed = before is not None and (before != columns or bool(second))
    return Imported(xi, columns, "xi by name" if changed else "")


def read_all_mocks(path: Path, binning: Binning, statistic: Statistic, mocks: int) -> Imported:
    """A table with a row for each mock. Names such as xi2_0 or xi2[0] give a column's multipole."""
    labels, bins = statistic.labels, len(binning.edges[0]) - 1
    with open_table(path) as table:
        headings = read_headings(path, table, lambda key: "")
        columns = _columns_of_a_row(headings, labels, bins)
        everything = list(range(len(table.names)))
        values = np.column_stack(table.read(columns or everything, False))
    if len(columns) != len(labels) * bins or len(values) < mocks:
        raise LincovError(
            f"{path} has {len(values)} rows of {len(everything)}, and {headings.listing}. It needs "
            f"a row for each of {mocks} mocks, with {bins} bins of each of {', '.join(labels)}."
        )
    changed = len(columns) == len(everything) and columns != everything
    xi = values.reshape(len(values), len(labels), bins)
    return Imported(xi, columns, "xi by name" if changed else "")


def _columns_of_a_row(headings: Headings, labels: Sequence[str], bins: int) -> list[int]:
    names = [column.name for column in headings.columns]
    repeated = len(set(names)) < len(names)
    stems = names if repeated else [re.sub(r"(\[\d+\]|_[sr]?[\d.]+)$", "", n) for n in names]
    roles = [xi_role(key_of(stem)) for stem in stems]
    if any(count == bins and role[2:].isdecimal() for role, count in Counter(roles).items()):
        return [k for label in labels for k, role in enumerate(roles) if role == label]
    for statistic in ("xi", "wp", "w"):
        if roles.count(statistic) >= bins:
            return [k for k, role in enumerate(roles) if role == statistic]
    return list(range(len(roles)))


def _separation_columns(headings: Headings, binning: Binning) -> list[int]:
    """s and r can stand for any separation, but rp and theta only for themselves."""
    wanted = AXIS_NAMES[binning.mode][0]
    allowed = {"", "s", wanted, {"s": "mu", "rp": "pi"}.get(wanted, "")}
    axes = {axis_of(role) for role in headings.roles}
    if axes - allowed and wanted not in axes:
        raise LincovError(
            f"{headings.listing}, so it is a function of {' and '.join(sorted(axes - {''}))}. "
            f"The campaign's binning is in {wanted}: change it, or give other tables."
        )
    return axis_columns(headings, wanted) or axis_columns(headings, "s")


def _named_columns(headings: Headings, labels: Sequence[str], grid: bool) -> list[int] | None:
    """None where the names do not say that any column is xi."""
    axes = {axis_of(role) for role in headings.roles}
    stand_ins = {"xi0": ["xi"], "xi": ["xi0"]}
    # pycorr calls every statistic corr.
    if "rp" in axes and any(key_of(column.name) == "corr" for column in headings.columns):
        stand_ins["wp"] = ["xi"]
    if "theta" in axes:
        stand_ins["w"] = ["xi"]
    if "wp" in labels:
        stand_ins["wp"] = [*stand_ins.get("wp", []), "w"]
    found = [headings.find(label, *stand_ins.get(label, [])) for label in labels]
    columns = [column for column in found if column is not None]
    if any(re.match(r"\(s,\s*\[", headings.columns[k].unit) for k in columns):
        raise LincovError("it holds wedges, as pycorr writes them. Save multipoles, with `ells`.")
    if len(columns) == len(labels):
        return columns
    if grid or any(
        role.startswith(("xi", "w")) or key_of(column.name).startswith(("xi", "corr"))
        for column, role in zip(headings.columns, headings.roles, strict=True)
    ):
        lacking = [label for label, column in zip(labels, found, strict=True) if column is None]
        raise _without(headings, lacking)
    return None


def _placed_columns(headings: Headings, labels: Sequence[str]) -> list[int]:
    """The last ones, after one or two of separations."""
    spare = len(headings.columns) - len(labels)
    if spare not in (1, 2) or any(headings.roles[spare:]) or "other" in headings.roles:
        raise _without(headings, labels)
    refuse_hidden_errors(headings)
    return list(range(spare, len(headings.columns)))


def _without(headings: Headings, labels: Sequence[str]) -> LincovError:
    others = [column.name for column in headings.columns if column.role == "other"]
    cause = f" An error, a count or a scaled xi ({', '.join(others)}) is not xi." if others else ""
    fewer = " Or set analysis.multipoles to those that it has." if labels[0][2:].isdigit() else ""
    return LincovError(
        f"{headings.listing}.{cause} It needs the columns {', '.join(labels)}: by those names, or "
        f"without names after one or two columns of separations.{fewer}"
    )


def _require_bins(headings: Headings, column: int, s: Floats, edges: Floats) -> None:
    low, high = edges[:-1], edges[1:]
    if len(s) != len(low):
        fits = False
    elif (role := headings.roles[column]).endswith(("_low", "_high")):
        edge = low if role.endswith("_low") else high
        fits = bool((np.abs(s - edge) <= _ROUNDING * (high - low)).all())
    else:  # a mean separation is NaN in an empty bin
        fits = not ((s < low - 1e-9) | (s > high + 1e-9)).any()
    if not fits:
        span = f", {s[0]:g} to {s[-1]:g}," if len(s) else ""
        advice = "Set binning to the table's bins."
        if not any(headings.roles):
            advice += " A table without names must hold exactly the multipoles of the campaign."
        raise LincovError(
            f"the {len(s)} values of column {headings.columns[column].name or column}{span} are "
            f"not the campaign's {len(low)} bins from {edges[0]:g} to {edges[-1]:g}. {advice}"
        )


def _integrated(grid: Grid, binning: Binning, statistic: Statistic) -> Floats:
    """Multipoles or wp, over the table's own bins of mu or pi."""
    if binning.mode == "rppi":
        edges, xi = folded(grid, "pi")
        limits = binning.edges[1][[0, -1]]
        start, stop = np.abs(edges - limits[:, None]).argmin(axis=1)
        if not np.allclose(edges[[start, stop]], limits, atol=1e-4 * limits[1]):
            raise LincovError(
                f"its bins of pi, from {edges[0]:g} to {edges[-1]:g}, have no edges at "
                f"{limits[0]:g} and {limits[1]:g}. Set binning.pi to its bins."
            )
        return projected(edges[start : stop + 1]).weights @ xi[:, start:stop].T
    if statistic.has_odd:
        raise LincovError(
            "a table of xi(s, mu) is folded to |mu|, which leaves no odd multipoles. Give a table "
            "of the multipoles, or the pair counts."
        )
    edges, xi = folded(grid, "mu")
    require_all_mu(edges)
    if max(statistic.ells) // 2 >= len(edges) - 1:
        raise LincovError(
            f"its {len(edges) - 1} bins of |mu| hold no multipole above {2 * len(edges) - 4}. "
            "Leave the higher ones out of analysis.multipoles."
        )
    return multipoles(edges, statistic.ells).weights @ xi.T


def _first_releases_columns(stated: Sequence[str], labels: Sequence[str]) -> list[int] | None:
    """None for a table that it refused."""
    names = [re.sub(r"^corr(\d*)", r"xi\1", plain(name)) for name in stated]
    if all(label in names for label in labels):
        return [names.index(label) for label in labels]
    spare = len(names) - len(labels)
    if spare in (1, 2) and not any(name.startswith("xi") for name in names):
        return list(range(spare, len(names)))
    return None
