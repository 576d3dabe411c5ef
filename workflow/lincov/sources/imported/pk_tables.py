"""Read the multipoles of one catalogue's power spectrum from a table."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lincov.catalogs.headings import (
    DERIVED,
    ERROR_NAMES,
    HIGH,
    LOW,
    MEAN,
    MIDDLE,
    Heading,
    Headings,
    by_patterns,
    key_of,
    open_with_headings,
)
from lincov.catalogs.readers.fits import first_fits_table
from lincov.catalogs.table import Table
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.sources.imported import pk_headers
from lincov.sources.imported.poles import SavedPoles
from lincov.sources.imported.xi_columns import are_bins, edges_of, refuse_hidden_errors

_K, _P = "(k|wavenumber)", "(p|pk|ps|power)"
_WORDS = {0: "mono(pole)?", 2: "quad(r[ua]pole)?", 4: "hex(a|adeca|adecapole)?"}
pk_role = by_patterns(
    {
        "k_centre": f"{_K}({MIDDLE}|central)",
        "k": f"{_K}h?",
        "k_mean": f"{_K}{MEAN}|{MEAN}{_K}",
        "k_low": f"{_K}{LOW}",
        "k_high": f"{_K}{HIGH}",
        **{
            f"P{ell}": f"({_P}(l|ell)?|l|ell){ell}k?|{_P}?{_WORDS.get(ell, '-')}"
            for ell in range(9)
        },
        "P": f"{_P}(l|ell)?k?",
        "ell": "l|ell|pole|multipole|order",
        "mu": f"mu({MIDDLE}|{MEAN})?",
        "modes": "(n|num|numberof)?k?mod(es?)?|n|nk|counts?",
        "shot_noise": f"{_P}?(shot|shotnoise|sn)",
        "other": f"{DERIVED}|{ERROR_NAMES}|kp.*|delta.*|(d|e|sig|var){_P}.*",
    }
)
_PLACES = {"k_centre": "centre", "k": "", "k_mean": "mean"}  # as are_bins calls them


def read_spectrum(path: Path, ells: Sequence[int], edges: Floats | None) -> SavedPoles:
    """In the file's own bins, as far as they lie within ``edges``."""
    with open_with_headings(path, pk_role) as (table, headings):
        headings = _listed(with_checked_header(path, table, headings))
        places = _by_name(headings, ells) or _by_place(headings, ells)
        columns = dict(zip(places, table.read(list(places.values()), False), strict=True))
        columns = _by_multipole(columns, ells)
        axis = next(role for role in ("k_low", *_PLACES) if role in columns)
        k = columns[axis]
        within = np.isfinite(k)
        if edges is not None and axis != "k_low":
            within &= (k > edges[0]) & (k < edges[-1])
        rows = np.flatnonzero(within)[np.argsort(k[within])]
        columns = {role: column[rows] for role, column in columns.items()}
        if axis == "k_low":
            own_edges = edges_of([columns["k_low"], columns["k_high"]], "k")
        else:
            own_edges = _edges_about(columns[axis], _PLACES[axis], edges, k)
        if not any(headings.roles) and "k_mean" in columns:
            _require_second_k(columns["k_mean"], own_edges)
    poles = SavedPoles(
        "k", own_edges, {ell: columns[f"P{ell}"] for ell in ells}, columns.get("modes")
    )
    poles = as_stated(poles, headings.remarks)
    if "shot_noise" in columns:
        return replace(poles, shot_noise=float(np.nanmedian(columns["shot_noise"])))
    return poles


def as_stated(poles: SavedPoles, remarks: Sequence[str]) -> SavedPoles:
    """With what their header says of them."""
    return replace(
        poles,
        norm=pk_headers.stated_norm(remarks),
        shot_noise=pk_headers.stated_shot_noise(remarks),
        has_shot_noise=pk_headers.has_shot_noise(remarks),
        was_misread=pk_headers.was_misread(remarks),
    )


def multipoles_in(path: Path) -> list[int]:
    """The even ones up to 4 that a table names. It has none if it is no power spectrum."""
    with open_with_headings(path, pk_role) as (table, headings):
        roles = _listed(headings).roles
        if "ell" in roles and "P" in roles:
            roles += [f"P{ell:g}" for ell in table.read([roles.index("ell")], False)[0]]
    has_k = any(role.startswith("k") for role in roles)
    return [ell for ell in (0, 2, 4) if has_k and {f"P{ell}", f"P{ell or ''}"} & set(roles)]


def with_checked_header(path: Path, table: Table, headings: Headings) -> Headings:
    """The remarks of a FITS table are its cards. Other units and a scaled P are refused."""
    lines: Sequence[str] = headings.remarks
    if table.kind == "FITS":
        with first_fits_table(path) as fits:
            lines = [f"{key} = {value}" for key, value in fits.header.items() if key[:1] != "T"]
    remarks = tuple(" ".join(line.split()) for line in lines)
    pk_headers.require_plain_power(remarks)
    return replace(headings, remarks=remarks)


def _listed(headings: Headings) -> Headings:
    """With the names in a line such as `13 columns: k_central k_mean P_0(k) ...`."""
    for line in headings.remarks:
        start, _, listed = line.partition(" columns:")
        names = listed.replace("(k)", "").split()
        if start == str(len(names)) and len(names) == len(headings.columns):
            columns = (Heading(name, pk_role(key_of(name)), "") for name in names)
            return replace(headings, columns=tuple(columns))
    return headings


def _by_name(headings: Headings, ells: Sequence[int]) -> dict[str, int]:
    """The column of each role. There are none if no name is known."""
    if not any(headings.roles):
        return {}
    if "mu" in headings.roles:
        raise LincovError("it holds P(k, mu). Save its multipoles.")
    is_long = "ell" in headings.roles
    wanted = {"P": headings.find("P")} if is_long else {}
    for ell in () if is_long else ells:
        wanted[f"P{ell}"] = headings.find(f"P{ell}", *([] if ell else ["P"]))
    has_edges = {"k_low", "k_high"} <= set(headings.roles)
    axes = [role for role in _PLACES if role in headings.roles][:1] or ["k"]
    wanted |= {role: headings.find(role) for role in (("k_low", "k_high") if has_edges else axes)}
    if lacking := [role for role, column in wanted.items() if column is None]:
        raise LincovError(
            f"{headings.listing}, so it lacks {', '.join(lacking)}. An error or a scaled P is not "
            "P. Rename the columns, or set analysis.multipoles to those that it has."
        )
    for role, column in wanted.items():
        assert column is not None
        pk_headers.require_unit(headings.columns[column], "h/Mpc" if "k" in role else "(Mpc/h)^3")
    wanted |= {role: headings.find(role) for role in ("ell", "modes", "shot_noise")}
    return {role: column for role, column in wanted.items() if column is not None}


def _by_place(headings: Headings, ells: Sequence[int]) -> dict[str, int]:
    """One or two columns of k, and then the multipoles."""
    poles = [f"P{ell}" for ell in ells]
    spare = len(headings.columns) - len(poles)
    if spare not in (1, 2) or (headings.named and not headings.commented):
        raise _unnamed(headings.listing)
    refuse_hidden_errors(headings)
    return {role: column for column, role in enumerate([*["k", "k_mean"][:spare], *poles])}


def _require_second_k(values: Floats, edges: Floats) -> None:
    if not are_bins(values, edges):
        raise _unnamed("it has a column more than k and the campaign's multipoles")


def _unnamed(fault: str) -> LincovError:
    return LincovError(
        f"{fault}. Name the columns, such as k P0 P2 nmodes. Without names it must hold one or "
        "two columns of k, and then just the multipoles of analysis.multipoles."
    )


def _by_multipole(columns: dict[str, Floats], ells: Sequence[int]) -> dict[str, Floats]:
    """A table with a row for each multipole and bin, as one with a column for each multipole."""
    if "ell" not in columns:
        return columns
    k = next(column for role, column in columns.items() if role.startswith("k"))
    rows = [np.flatnonzero(columns["ell"] == ell) for ell in ells]
    if not all(
        len(of_ell) and np.array_equal(k[of_ell], k[rows[0]], equal_nan=True) for of_ell in rows
    ):
        raise LincovError(f"it needs a row for each bin of each of the multipoles {list(ells)}.")
    poles = {f"P{ell}": columns["P"][of_ell] for ell, of_ell in zip(ells, rows, strict=True)}
    return {role: column[rows[0]] for role, column in columns.items()} | poles


def _edges_about(k: Floats, kind: str, wanted: Floats | None, every: Floats) -> Floats:
    """The campaign's own, if there is a row in each of its bins; or else those of equal bins."""
    if wanted is None:
        return edges_of([k], "k")
    edges = wanted if len(k) == len(wanted) - 1 else np.linspace(wanted[0], wanted[-1], len(k) + 1)
    if len(k) < len(wanted) - 1 or not are_bins(k, edges, kind):
        raise LincovError(
            f"its {len(every)} values of k, from {np.nanmin(every):g} to {np.nanmax(every):g}, are "
            f"neither in the campaign's {len(wanted) - 1} bins from {wanted[0]:g} to "
            f"{wanted[-1]:g} h/Mpc, nor in equal parts of them. Set binning.k to the table's bins."
        )
    return edges
