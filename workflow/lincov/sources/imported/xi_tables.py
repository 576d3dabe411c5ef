"""Read the data vector that another code measured, from one mock's table of xi."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lincov.catalogs.former import former_table
from lincov.catalogs.headings import Headings, key_of, open_with_headings
from lincov.catalogs.names import plain
from lincov.catalogs.units import degrees_in
from lincov.counting.binning import AXIS_NAMES, Binning
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection, multipoles, projected
from lincov.sources.imported.xi_columns import (
    Grid,
    as_grid,
    axis_columns,
    axis_of,
    folded,
    refuse_hidden_errors,
    require_all_mu,
    require_bins,
    require_plain_xi,
    stated_unit,
    xi_role,
)

# Names that say no more than a column's place.
_PLACEHOLDER = re.compile(
    r"first|second|third|one|two|three|(col|column|c|f|y|arr|val|values?|v|field|unnamed)?\d*|[ab]"
)


@dataclass(frozen=True, eq=False)
class Imported:
    xi: Floats  # (components, separations); with a row for each mock, (mocks, ...)
    columns: list[int]  # those that hold xi
    revision: str  # empty, unless an earlier release accepted the table and took other numbers
    was_misread: bool = False  # likewise, for ImportedSource.later_revision
    remarks: Sequence[str] = ()  # the header of a table of all mocks' power spectra


def read_one_mock(path: Path, binning: Binning, statistic: Projection) -> Imported:
    """A table with a row for each separation, or for each bin of (s, mu), (rp, pi) or (l, s)."""
    with open_with_headings(path, xi_role) as (table, headings):
        first = _separation_columns(headings, binning)
        name = "pi" if binning.mode == "rppi" else "mu"
        second = axis_columns(headings, name)
        for column in second if name == "pi" else ():
            headings.require_h_units(column, "Mpc/h")
        ell = None if second else headings.find("ell")
        stacked = bool(second) or ell is not None
        columns = _named_columns(headings, ["xi"] if stacked else statistic.labels, stacked)
        if columns is None:
            columns = _placed_columns(headings, statistic.labels)
            first = list(range(columns[0]))
        first = first or [0]
        used = [*first, *second, *columns, *([] if ell is None else [ell])]
        values = dict(zip(used, table.read(used, False), strict=True))
        before = _first_releases_columns(former_table(path, table).names, statistic.labels)
        separations, xi = [values[k] for k in first], np.array([values[k] for k in columns])
        if second:
            grid = as_grid(separations, [values[k] for k in second], xi[0], name)
            separations, xi = grid.first, _integrated(grid, binning, statistic)
        elif ell is not None:
            rows = _rows_of_multipoles(values[ell], separations[0], statistic)
            separations, xi = [s[rows[0]] for s in separations], xi[0][rows]
        for column, s in zip(first, separations, strict=True):
            require_bins(headings, column, s, binning)
    width = len(headings.columns)
    if headings.new_style and columns != list(range(width - len(columns), width)):
        return Imported(xi, columns, "xi by numbered name")
    changed = before is not None and (before != columns or bool(second))
    return Imported(xi, columns, "xi by name" if changed else "")


def _rows_of_multipoles(ell: Floats, s: Floats, statistic: Projection) -> NDArray[np.intp]:
    """As (multipoles, separations)."""
    wanted = [int(label[2:] or 0) for label in statistic.labels if re.fullmatch(r"xi\d*", label)]
    rows = [np.flatnonzero(ell == order) for order in wanted]
    if not rows or not all(
        len(of_order) and np.array_equal(s[of_order], s[rows[0]]) for of_order in rows
    ):
        raise LincovError(
            f"its column of multipoles holds {', '.join(f'{k:g}' for k in np.unique(ell)[:9])}"
            f". It needs a row for each bin of each of {', '.join(statistic.labels)}, with the "
            "same separations."
        )
    return np.array(rows)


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
    stand_ins = {"xi0": ["xi"], "xi": ["xi0", "xiell"] if grid else ["xi0"]}
    # pycorr calls every statistic corr.
    if "rp" in axes and any(key_of(column.name) == "corr" for column in headings.columns):
        stand_ins["wp"] = ["xi"]
    # TreeCorr calls every separation r, and w(theta) xi.
    keys = {key_of(column.name) for column in headings.columns}
    angles = [stated_unit(headings, k) for k, role in enumerate(headings.roles) if axis_of(role)]
    if "theta" in axes or "rnom" in keys or any(map(degrees_in, angles)):
        stand_ins["w"] = ["xi"]
    if "wp" in labels:
        stand_ins["wp"] = [*stand_ins.get("wp", []), "w"]
    found = [headings.find(label, *stand_ins.get(label, [])) for label in labels]
    columns = [column for column in found if column is not None]
    if len(columns) == len(labels):
        for column, label in zip(columns, labels, strict=True):
            require_plain_xi(headings, column, label if label != "xi" or grid else "xi0")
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
    unknown = [
        column
        for column in headings.columns[spare:]
        if not _PLACEHOLDER.fullmatch(key_of(column.name))
    ]
    if unknown and (any(headings.roles) or not headings.commented):
        raise LincovError(
            f"its column {unknown[0].name} has no known name, so it may be no xi. Name the "
            f"columns {', '.join(labels)}, or leave out the header."
        )
    for column, label in enumerate(labels, spare):
        require_plain_xi(headings, column, label)
    return list(range(spare, len(headings.columns)))


def _without(headings: Headings, labels: Sequence[str]) -> LincovError:
    others = [column.name for column in headings.columns if column.role == "other"]
    cause = f" An error, a count or a scaled xi ({', '.join(others)}) is not xi." if others else ""
    fewer = " Or set analysis.multipoles to those that it has." if labels[0][2:].isdigit() else ""
    return LincovError(
        f"{headings.listing}.{cause} It needs the columns {', '.join(labels)}: by those names, or "
        f"without names after one or two columns of separations.{fewer}"
    )


def _integrated(grid: Grid, binning: Binning, statistic: Projection) -> Floats:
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
