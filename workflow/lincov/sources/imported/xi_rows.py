"""Read the data vectors of all mocks from one table, which has a row for each."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from lincov.catalogs.headings import (
    Heading,
    Headings,
    by_patterns,
    key_of,
    open_with_headings,
    read_headings,
)
from lincov.counting.binning import Binning
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection
from lincov.sources.imported.pk_tables import pk_role, with_checked_header
from lincov.sources.imported.xi_columns import are_bins, require_unscaled, xi_role
from lincov.sources.imported.xi_tables import Imported

_BIN = r"(?i)(\[\d+\]|\(\d+\)|([_ ]|[_ ]?bin[_ ]?|[_ ](s|r|rp|theta|k)[_ ]?)[\d.]+)$"
# All that earlier releases knew, at first and then later.
_FORMER_BIN = r"(\[\d+\]|_[sr]?[\d.]+)$"
_LATER_BIN = r"(\[\d+\]|\(\d+\)|(_|_?bin_?|_(s|r|rp|theta)_?)[\d.]+)$"
_SEPARATION = r"(?i)(?:[_ ](?:s|r|rp|theta)[_ ]?|[_ k(\[](?=\d+\.))(\d+(?:\.\d+)?)\W?$"
# A line of such names is the header, even above a row of units.
_ROLE_OF = by_patterns({"value": r"(xi|pk?)\d[a-z]*\d+"})
_NUMBER = r"(\d+(?:\.\d+)?)"


def read_all_mocks(path: Path, binning: Binning, statistic: Projection, mocks: int) -> Imported:
    """Names such as xi2_0 or xi2[0] give a column's multipole, and its place among the bins."""
    labels, edges = statistic.labels, binning.edges[0]
    bins = len(edges) - 1
    with open_with_headings(path, _ROLE_OF) as (table, headings):
        former = read_headings(path, table, lambda key: "")
        listing = headings.listing
        if statistic.name == "power":
            headings, former = _as_xi(with_checked_header(path, table, headings)), _as_xi(former)
            labels = tuple(f"xi{ell}" for ell in statistic.ells)
        everything = list(range(len(table.names)))
        names = table.names if table.origins else [column.name for column in headings.columns]
        columns = _in_order(names, _columns(headings, labels, bins, _BIN))
        _require_xi(headings, columns, labels)
        values = np.column_stack(table.read(columns or everything, False))
        fits = len(columns) == len(labels) * bins
        heading = _heading_rows(values, edges, statistic) if fits else 0
        if fits:
            for label, part in zip(labels, np.reshape(columns, (-1, bins)), strict=True):
                _require_bins([headings.columns[column] for column in part], label, edges)
    if not fits or len(values) - heading < mocks:
        below = " below its header of separations" if heading else ""
        raise LincovError(
            f"{path} has {len(values) - heading} rows of {len(everything)}{below}, and "
            f"{listing}. It needs a row for each of {mocks} mocks, with {bins} bins of "
            f"each of {', '.join(statistic.labels)}."
        )
    revision = "xi by name" if len(columns) == len(everything) and columns != everything else ""
    if heading or columns != _columns(headings, labels, bins, _FORMER_BIN):
        revision = "rows and bins by name"
    was_misread = _columns(headings, labels, bins, _BIN) != _columns(
        former, labels, bins, _LATER_BIN
    )
    xi = values[heading:].reshape(-1, len(labels), bins)
    return Imported(xi, columns, revision, was_misread, headings.remarks)


def _as_xi(headings: Headings) -> Headings:
    """Columns such as P2_0 are found as xi2_0 is."""
    names = (re.sub(r"(?i)^pk?(?=_?\d)", "xi", column.name) for column in headings.columns)
    columns = (replace(c, name=name) for c, name in zip(headings.columns, names, strict=True))
    return replace(headings, columns=tuple(columns))


def _roles(headings: Headings, suffix: str) -> list[str]:
    names = [column.name for column in headings.columns]
    repeated = len(set(names)) < len(names)
    return [xi_role(key_of(name if repeated else re.sub(suffix, "", name))) for name in names]


def _columns(headings: Headings, labels: Sequence[str], bins: int, suffix: str) -> list[int]:
    roles = _roles(headings, suffix)
    if any(count == bins and role[2:].isdecimal() for role, count in Counter(roles).items()):
        wanted = ["xi0" if label == "xi" else label for label in labels]
        return [k for label in wanted for k, role in enumerate(roles) if role == label]
    for statistic in ("xi", "wp", "w"):
        if roles.count(statistic) >= bins:
            return [k for k, role in enumerate(roles) if role == statistic]
    return list(range(len(roles)))


def _require_xi(headings: Headings, columns: Sequence[int], labels: Sequence[str]) -> None:
    roles = _roles(headings, _BIN)
    wrong = {"other", *(("wp", "w") if labels[0].startswith("xi") else ())}
    require_unscaled(headings.remarks, named=any(roles))
    for column in columns:
        heading = headings.columns[column]
        is_other = pk_role(key_of(re.sub(_BIN, "", heading.name))) == "other"  # such as kP0
        scaled = heading.unit and not re.fullmatch(r"\W+[\d.]+\W+", heading.unit)
        if roles[column] in wrong or is_other or (scaled and labels[0] != "wp"):
            raise LincovError(
                f"its column {heading.name}{heading.unit} is an error, a count, a scaled xi or "
                f"another statistic. It needs {', '.join(labels)} itself."
            )


def _require_bins(columns: Sequence[Heading], label: str, edges: Floats) -> None:
    """The columns that are taken for one multipole must name no other, and no other separations."""
    for column in columns:
        ell = re.match(r"(?i)xi(\d)[_ (\[]", column.name)
        if ell and ell[1] != (label[2:] or "0"):
            raise LincovError(
                f"a column of the multipole {ell[1]} stands among those of another. Give each of "
                f"analysis.multipoles {len(columns)} columns, named as xi2_0, xi2_1 or P2_0, P2_1."
            )
    found = (re.search(_SEPARATION, column.name + column.unit) for column in columns)
    s = np.array([float(match[1]) for match in found if match])
    if len(s) < len(columns) or np.array_equal(s, round(s[0]) + np.arange(len(s))):
        return  # they have no separations, or are numbered
    if (np.abs(s - (edges[1:] + edges[:-1]) / 2) > 0.6 * np.diff(edges)).any():
        raise LincovError(
            f"its columns are named for {s[0]:g} to {s[-1]:g}, which are not the campaign's bins "
            f"from {edges[0]:g} to {edges[-1]:g}. Set binning to the table's bins."
        )


def _in_order(names: Sequence[str], columns: list[int]) -> list[int]:
    """Names that differ only in their last number follow it. HDF5 lists xi0_10 before xi0_2."""

    def split(column: int) -> list[str | float]:
        parts = re.split(_NUMBER, names[column])
        return [float(part) if k % 2 else part for k, part in enumerate(parts)]

    stems = {column: (*split(column)[:-2], split(column)[-1]) for column in columns}
    alike: dict[object, list[int]] = {}
    for column in sorted(columns, key=split, reverse=True):
        alike.setdefault(stems[column], []).append(column)
    given = [names[column] for column in columns]
    if len(set(given)) < len(given):
        return columns
    ordered = [alike[stems[column]].pop() for column in columns]
    if given == sorted(given) and ordered != sorted(columns, key=split):
        raise LincovError(
            f"its columns {', '.join(given[:3])}, ... are in alphabetical order, which is not that "
            "of their numbers. Name them by multipole and then bin, as xi0_0, xi0_1 and so on."
        )
    return ordered


def _heading_rows(values: Floats, edges: Floats, statistic: Projection) -> int:
    """How many of the first rows hold separations, multipoles or the columns' numbers."""
    bins, width = len(edges) - 1, values.shape[1]
    labels = [np.arange(width), np.arange(1, width + 1)]
    if len(statistic.ells) > 1:
        labels += [np.repeat(statistic.ells, bins), np.tile(np.arange(bins), len(statistic.ells))]
    if len(values) == width > 2 and are_bins(values[1:bins, 0], edges[1:]):
        raise LincovError("its first column holds the separations. Save a row for each mock.")

    def is_heading(row: Floats) -> bool:
        """Fewer than three values of xi may lie in their bins by chance."""
        parts = row.reshape(-1, bins)
        if bins < 3:
            return np.allclose(parts, (edges[1:] + edges[:-1]) / 2)
        return any((row == label).all() for label in labels) or all(
            are_bins(s, edges) for s in parts
        )

    rows = len(list(takewhile(is_heading, values[:-1])))
    rising = [_are_separations(row.reshape(-1, bins)) for row in values[:20]]
    if bins > 4 and not rows and rising[0] and not any(rising[1:]):
        raise LincovError(
            f"its first row, {values[0, 0]:g} to {values[0, -1]:g}, is a header of separations, "
            f"but not the campaign's bins from {edges[0]:g} to {edges[-1]:g}. Set binning to the "
            "table's bins."
        )
    return rows


def _are_separations(parts: Floats) -> bool:
    """They rise from 0 or above, alike for each multipole."""
    return bool(parts.min() >= 0 and (np.diff(parts) > 0).all() and (parts == parts[0]).all())
