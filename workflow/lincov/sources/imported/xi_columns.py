"""What the columns of a table of xi are, by their names, and whether they hold what is wanted."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lincov.catalogs.headings import (
    DERIVED,
    ERROR_NAMES,
    HIGH,
    LOW,
    MEAN,
    MIDDLE,
    Headings,
    by_patterns,
    key_of,
)
from lincov.catalogs.units import length_factor
from lincov.counting.binning import Binning
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats

_AXES = {
    "s": "(s|r|sep|separation|radius|dist|distance)",
    "rp": "(rp|sperp|rperp)",
    "theta": "(theta|angle)",
    "mu": "mu",
    "pi": "(pi|spar|rpar)",
}
_PARTS = {"": f"{MIDDLE}?", "_mean": MEAN, "_low": LOW, "_high": HIGH}
_XI = "(?:xi|corr|cf|2pcf)"
# Pair counts, xi times a power of s, and the like.
_NO_XI = (
    r"[drs][12]?[drs][12]?|.*(pair|count|weight|norm|wedge).*|n|(s|r|rp)\d?(xi|wp|mono|quad).*"
    rf"|{DERIVED}|{ERROR_NAMES}"
)
_ROLE_OF = by_patterns(
    {
        **{
            axis + part: f"{stem}{mark}|{mark}{stem}"
            for axis, stem in _AXES.items()
            for part, mark in _PARTS.items()
        },
        "xi0": f"{_XI}?mono(pole)?",
        "xi1": f"{_XI}?dipole",
        "xi2": f"{_XI}?quad(r[ua]pole)?",
        "xi3": f"{_XI}?octupole",
        "xi4": f"{_XI}?hex(a|adeca|adecapole)?",
        "ell": "l|ell|pole|multipole|order",
        "xiell": f"{_XI}(l|ell)s?",
        "xi": f"{_XI}(iso|s|r)?",
        "wp": "wp(rp)?",
        "w": "w(theta)?",
        "other": _NO_XI,
    }
)
# What a header may say in a sentence: that some column is an error, or that xi is transformed.
_OF_ERRORS = re.compile(
    r"(?i)\b(\w*err(or)?s?(bars?)?(_?xi\w*|_?[024])?|(std(dev)?|sigma|sig|var|rms)(_?xi\w*|_?[024])?"
    r"|xi\d?_?(std|sigma|sig|var|rms)|(d|e|delta)_?xi\d?|uncertaint\w+|variances?|deviations?)\b"
    r"(?!\s*[=:]\s*[\d.])"
)
_OF_A_FACTOR = r"\b(multiplied|scaled|divided|times)( by| with)? (s|r|r_?p)\d?\b"
_XI_IN_PROSE = r"\\?(xi|ξ|wp|corr|monopole)[\w{}]*(\([^)]*\))?"
_OF_A_FORMULA = re.compile(
    rf"(?i){_OF_A_FACTOR}|\b{_XI_IN_PROSE}\s*([*^/\u00d7]|[-+]\s*1\b|(x )?[sr](\^|\*\*))"
    rf"|(\b(s|r|r_?p)(\^\{{?\d\}}?|\*\*\d|[2²])|[*\u00d7]|\b1\s*\+|\b(log\d*|ln|logarithm of)"
    rf"|(?<![\w-])-(?!\s))[\s(_]*{_XI_IN_PROSE}"
)
# How far a value may be from its place, in units of the bin's width: a printed edge or centre,
# a separation that may be either or a mean, and a mean.
_ROUNDING, _UNSAID, _OF_A_MEAN = 0.02, 0.1, 0.25
_UNIT_IN_A_REMARK = re.compile(
    r"(?i)\b(?:sep_units|units?|s|r|rp|theta|separations?|distances?|angles?)\W+?(?:(?:is|are) )?"
    r"(?:in )?(?:units of )?(?:comoving )?"
    r"((?:h\S{0,5} ?)?[kmg]pc(?: ?/ ?h| ?h\S{0,5}1\}?|_?h)?|arcmin|arcsec|rad(?=\b|ians)|deg)"
)


def xi_role(key: str) -> str:
    """Such as s, s_low, mu_high, xi2, xi, wp or w; "other" for what is certainly no xi.

    >>> [xi_role(key) for key in ("scen", "sperpmin", "corr2", "monopole", "std0", "note")]
    ['s', 'rp_low', 'xi2', 'xi0', 'other', '']
    """
    if match := re.fullmatch(rf"(?:{_XI}(?:l|ell)?|l|ell|pole)(\d+)s?", key):
        return f"xi{int(match[1])}"
    return _ROLE_OF(key)


def axis_of(role: str) -> str:
    """Empty for a column that is no coordinate."""
    axis = role.partition("_")[0]
    return axis if axis in _AXES else ""


def axis_columns(headings: Headings, axis: str) -> list[int]:
    """The lower and the upper edges of the bins; or a column of values within them; or none."""
    low, high = headings.find(f"{axis}_low"), headings.find(f"{axis}_high")
    if low is not None and high is not None:
        return [low, high]
    for role in (axis, f"{axis}_mean"):
        if role in headings.roles:
            return [headings.roles.index(role)]
    return []


def refuse_hidden_errors(headings: Headings) -> None:
    """For a table that is read by places, since no line has a known name for each column.

    Its header may still speak of errors, of a formula, or of the multipoles in another order.
    """
    for line in headings.remarks:
        words = map(key_of, re.findall(r"\w+", line))
        ells = [int(role[2:]) for role in map(xi_role, words) if re.fullmatch(r"xi\d+", role)]
        ells = list(dict.fromkeys(ells))
        faults = {
            "errors": _OF_ERRORS.search(line)
            and (len(headings.columns) > 2 or re.search(r"xi\d? (err|std|sig)", line)),
            "a scaled xi": _OF_A_FORMULA.search(line),
            "other multipoles than 0, 2, ... in turn": ells[1:]
            and ells != [0, 2, 4, 6][: len(ells)],
        }
        for fault in filter(faults.get, faults):
            raise LincovError(
                f"its header, {line.strip()!r}, speaks of {fault}, but does not have one known "
                f"name for each of the {len(headings.columns)} columns. Name them, such as "
                "s xi0 err0."
            )


def require_plain_xi(headings: Headings, column: int, label: str) -> None:
    """xi has no unit and no factor, and wp is in Mpc/h."""
    heading = headings.columns[column]
    if re.match(r"\(s,\s*\[", heading.unit):
        raise LincovError("it holds wedges, as pycorr writes them. Save multipoles, with `ells`.")
    if label == "wp":
        headings.require_h_units(column, "Mpc/h")
    elif heading.unit and xi_role(key_of(heading.unit)) != label:
        raise LincovError(
            f"its column {heading.name} is marked {heading.unit}, so it may be scaled or another "
            f"multipole. Save {label} itself, under that name alone."
        )
    require_unscaled(headings.remarks, named=True)


def require_unscaled(remarks: Sequence[str], named: bool) -> None:
    """Above columns that are ``named`` xi, a formula may be of something else."""
    for line in remarks:
        # A slash is more often that of a path or of a list.
        formula = not named and _OF_A_FORMULA.search(line.replace("/", " "))
        if formula or re.search(_OF_A_FACTOR, line):
            raise LincovError(
                f"its header, {line.strip()!r}, speaks of a scaled xi. Save xi itself."
            )


@dataclass(frozen=True, eq=False)
class Grid:
    """xi in bins of two axes."""

    first: list[Floats]  # the bins' lower and upper edges, or their centres
    second_edges: Floats  # of mu or pi
    xi: Floats


def as_grid(first: list[Floats], second: list[Floats], xi: Floats, name: str) -> Grid:
    """From rows in any order. Each axis is as from axis_columns; the second is called ``name``."""
    (_, one_each, rows), (_, other_each, columns) = (
        np.unique(axis[0], return_index=True, return_inverse=True) for axis in (first, second)
    )
    shape = len(one_each), len(other_each)
    if len(xi) != shape[0] * shape[1] or len(np.unique(rows * shape[1] + columns)) != len(xi):
        raise LincovError(f"it needs one row for each bin of the separation and {name}.")
    grid = np.empty(shape)
    grid[rows, columns] = xi
    edges = edges_of([column[other_each] for column in second], name)
    return Grid([column[one_each] for column in first], edges, grid)


def edges_of(axis: list[Floats], name: str) -> Floats:
    """From the bins' lower and upper edges, or from the centres of equal bins."""
    if len(axis) == 1:
        steps = np.diff(axis[0])
        if not len(steps) or not np.allclose(steps, steps.mean(), rtol=1e-2, atol=0):
            raise LincovError(
                f"its bins of {name} are not equally wide. Give their edges, as {name}_low and "
                f"{name}_high."
            )
        half = steps.mean() / 2
        edges = np.linspace(axis[0][0] - half, axis[0][-1] + half, len(steps) + 2)
        return np.where(np.abs(edges) < 1e-2 * half, 0.0, edges)
    low, high = axis
    if not np.allclose(low[1:], high[:-1], rtol=1e-4) or (high <= low).any():
        raise LincovError(f"each bin of {name} must begin where the one before it ends.")
    return np.append(low, high[-1])


def folded(grid: Grid, name: str) -> tuple[Floats, Floats]:
    """Edges of |mu| or |pi|, and xi. The two signs are averaged, as in even multipoles and wp."""
    edges, half = grid.second_edges, len(grid.second_edges) // 2
    if edges[0] >= 0:
        return edges, grid.xi
    if not np.allclose(edges, -edges[::-1], atol=1e-4 * edges[-1]):
        raise LincovError(f"its bins of {name} must begin at 0, or be the same on both sides of 0.")
    mean = (grid.xi + grid.xi[:, ::-1]) / 2
    if len(edges) % 2:
        return np.append(0.0, edges[half + 1 :]), mean[:, half:]
    return np.append(0.0, edges[half:]), mean[:, half - 1 :]  # a bin lies across 0


def require_all_mu(edges: Floats) -> None:
    if not np.allclose(edges[[0, -1]], [0, 1], atol=1e-3):
        raise LincovError(
            f"its |mu| runs from {edges[0]:g} to {edges[-1]:g}. It needs mu from 0 to 1, or from "
            "-1 to 1."
        )


def multipole_columns(headings: Headings) -> Mapping[int, int]:
    """By l, in the table's order. A plain xi is the monopole, unless there is an xi0."""
    found = {}
    if "ell" in headings.roles:
        raise LincovError("it has a row for each multipole. Give each a column, as xi0 and xi2.")
    for role in headings.roles:
        if role == "xi" and "xi0" in headings.roles:
            continue
        if re.fullmatch(r"xi\d*", role) and (column := headings.find(role)) is not None:
            require_plain_xi(headings, column, f"xi{role[2:] or 0}")
            found[int(role[2:] or 0)] = column
    return found


def stated_unit(headings: Headings, column: int) -> str:
    """Of a column of separations: its own, or that which the header gives in words."""
    said = (match[1] for match in map(_UNIT_IN_A_REMARK.search, headings.remarks) if match)
    return headings.columns[column].unit or next(said, "")


def require_bins(headings: Headings, column: int, s: Floats, binning: Binning) -> None:
    heading, edges, unit = headings.columns[column], binning.edges[0], stated_unit(headings, column)
    name, wanted = heading.name or str(column), "degrees" if binning.mode == "theta" else "Mpc/h"
    if binning.mode == "theta":
        s = s * headings.degrees_per_unit(column, unit or "deg")
    elif unit:
        try:  # a name such as s_Mpch has no room for a slash
            s = s * length_factor(
                re.sub(r"(?i)^h_?(?:inv_?)?(\w?pc)$|(pc)(?:_over_|_per_)?h$", r"\1\2/h", unit), None
            )
        except LincovError:
            raise LincovError(
                f"its column {name} is in {unit}. Convert it to Mpc/h, and say so in the file."
            ) from None
    is_centre = re.search("mid|cen|nom", key_of(heading.name))
    if not are_bins(s, edges, "centre" if is_centre else heading.role.partition("_")[2]):
        span = f", {s[0]:g} to {s[-1]:g} in {wanted}," if len(s) else ""
        advice = "Set binning to the table's bins, or state another unit, as in "
        advice += "theta[arcmin]." if binning.mode == "theta" else "s[kpc/h]."
        if not any(headings.roles):
            advice += " A table without a header must hold exactly the multipoles of the campaign."
        raise LincovError(
            f"the {len(s)} values of column {name}{span} are not the campaign's "
            f"{len(edges) - 1} bins from {edges[0]:g} to {edges[-1]:g}. {advice}"
        )


def are_bins(s: Floats, edges: Floats, kind: str = "") -> bool:
    """``kind`` is low, high, centre or mean; or empty if the values may be any of those."""
    low, high = edges[:-1], edges[1:]
    if len(s) != len(low):
        return False
    width = high - low
    if kind in ("low", "high"):
        return bool((np.abs(s - (low if kind == "low" else high)) <= _ROUNDING * width).all())
    by_volume = 0.75 * (high**4 - low**4) / (high**3 - low**3)
    places = [(low + high) / 2, np.sqrt(low * high), by_volume, *([] if kind else [low, high])]
    there = ~np.isnan(s)  # a mean separation is NaN in an empty bin
    offsets = np.abs(s - np.array(places))[:, there] / width[there]
    limit = {"centre": _ROUNDING, "mean": _OF_A_MEAN}.get(kind, _UNSAID)
    inside = not ((s < low - _ROUNDING * width) | (s > high + _ROUNDING * width)).any()
    return inside and bool(there.any() and np.median(offsets, axis=1).min() <= limit)
