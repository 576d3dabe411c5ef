"""Multipoles of xi or P(k), and their covariance, as the FITS tables that euclidlib reads."""

import textwrap
import warnings
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.estimators.landy_szalay import Floats
from lincov.exchange.export import Background, Export, blocks_of
from lincov.exchange.lsstypes import BAO
from lincov.exchange.tables import fill_header, write_fits
from lincov.results.components import Component, with_elements
from lincov.results.result import Result
from lincov.survey.cosmology import Cosmology

FILES = (
    "covariance.fits",
    *(f"{of}_{vector}.fits" for of in ("xi", "pk") for vector in ("mean", "observed")),
)
# By axis: the start of a vector's file name, its table, and the start of its multipoles' names.
_TABLES = {"s": ("xi", "CORRELATION", "XI"), "k": ("pk", "SPECTRUM", "PK")}
_ALPHAS = {"qpar": "ALPHA_PAR", "qper": "ALPHA_PERP", "qiso": "ALPHA_ISO"}
_KEYS = {
    "h": "H0",
    "omega_m": "OMEGA_M",
    "omega_b": "OMEGA_B",
    "omega_k": "OMEGA_K",
    "n_s": "INDEX_N",
    "sigma8": "SIGMA_8",
    "w0": "W0",
    "wa": "WA",
    "t_cmb": "T_CMB",
    "neff": "N_EFF",
    "m_nu": "M_NU",
}
_REQUIRED = ("h", "omega_m", "omega_b", "n_s")
ELLS = (0, 2, 4)  # cloelike takes the blocks of all of these, before it cuts any
# A header cannot hold NaN, and euclidlib takes a missing redshift for 0. A word stops any fit.
_UNKNOWN = "unknown"


def _alpha(component: Component) -> str:
    """Its label, if it is a parameter of a BAO fit."""
    return _ALPHAS.get(BAO.get(component.name, component.name), "")


def _poles_of(result: Result) -> Result:
    """Without its BAO parameters."""
    blocks = [result.block_of(c) for c in result.components if c.ell is not None]
    return result.select(blocks=blocks)


def obstacle(result: Result) -> str:
    """Why the format cannot hold this vector; empty if it can."""
    others = [c for c in result.components if not _alpha(c)]
    axes = set(map(result.separation_of, others))
    if len(axes) != 1 or not all(
        c.ell is not None and c.name.startswith(("xi", "P")) for c in others
    ):
        return (
            "Euclid's files hold only multipoles of xi or of P(k), with any BAO parameters, and "
            f"this is {result.statistic}. Choose another --format."
        )
    blocks, alphas = (
        blocks_of(_poles_of(result)),
        list(filter(None, map(_alpha, result.components))),
    )
    if len({block for block, _ in blocks}) > 1 or len(set(alphas)) < len(alphas):
        return (
            "Euclid's files have no place for the covariance between redshift bins. "
            "--format lsstypes has."
        )
    if any(tracers != "11" for _, tracers in blocks):
        return "Euclid's files have no place for a second tracer. --format lsstypes has."
    if max(result.ells) > 4:
        return "Euclid's files end at the multipole 4. Leave the higher ones out with --multipoles."
    if not all(np.array_equal(c.edges, others[0].edges) for c in others):
        return "Euclid's files have one range of scales. Cut the multipoles in your likelihood."
    return ""


def write_euclid(folder: Path, export: Export) -> tuple[list[str], list[Path]]:
    """Gives what the user is to be told, and the files."""
    result, paths = _poles_of(export.result), [folder / FILES[0]]
    axis = result.separation_of(result.components[0])
    (stem, table, symbol), (fiducial, remarks) = _TABLES[axis], _fiducial(export.background)
    facts = export.full_header | fiducial
    if lacking := " and ".join(f"ell{ell}" for ell in ELLS if ell not in result.ells):
        remarks.append(
            f"Warning: the blocks of {lacking} are not in this covariance, and hold NaN. In "
            f"cloelike, give {lacking} scale cuts that keep no bin, such as [0, 0]."
        )
    if mocks := export.hartlap_mocks:
        remarks.append(f"For Hartlap's factor alone, give cloelike num_mocks={mocks}.")
    corrected = {} if export.parameters is None else {"CORR_FAC": 1.0}
    _write(paths[0], "COVARIANCE", _rows(export, result, axis), facts | corrected, remarks)

    if not any(ell % 2 for ell in result.ells):
        remarks.append(f"{symbol}1 and {symbol}3 are not measured, and hold 0.")
    if absent := [f"{symbol}{ell}" for ell in range(5) if np.isnan(_stand_in(result, ell))]:
        remarks.append(f"Not in this data vector, and written as NaN: {', '.join(absent)}.")
    header = {k: v for k, v in facts.items() if k not in ("noise", "n_params", "ordering")}
    header["STAT"] = "MULTIPOLE"
    if axis == "k":  # euclidlib divides by it
        header["SN_VALUE"] = max(export.background.shot_noise.values(), default=0) or -1.0
        if header["SN_VALUE"] < 0:
            remarks.append("Warning: the shot noise is not known, so SN_VALUE is -1. Set it.")
    alphas = _alphas_by_element(export.result)
    for name, vector in export.vectors.items():
        paths.append(folder / f"{stem}_{name}.fits")
        columns = _multipoles(result, export.separations[alphas == ""], vector[alphas == ""], axis)
        values = [f"{k} = {x!r}" for k, x in zip(alphas, vector.tolist(), strict=True) if k]
        _write(paths[-1], table, columns, header, [*remarks, *values])
    return [export.noise, *remarks], paths


def _alphas_by_element(result: Result) -> NDArray[np.str_]:
    return np.array([_alpha(c) for c in result.components for _ in range(c.size)])


def _fiducial(background: Background) -> tuple[dict[str, Any], list[str]]:
    """The header's cosmology and redshift, and a warning for each that the user has not stated."""
    values, remarks = dict(background.cosmology), []
    table = values.pop("distances", None)
    if beyond := [_KEYS[key] for key in ("w0", "wa", "t_cmb", "neff", "m_nu") if key in values]:
        remarks.append(
            f"Warning: the distances depend on the header's {', '.join(beyond)}. Make sure that "
            "your likelihood's fiducial cosmology has them too."
        )
    if missing := [key for key in _REQUIRED if key not in values]:
        names = " or ".join(_KEYS[key] for key in missing)
        remedy = f"--cosmology {' '.join(f'{key}=...' for key in missing)}"
        if "omega_m" in values:
            usual = Cosmology(values["omega_m"])
            values |= {key: getattr(usual, key) for key in missing}
            taken = " and ".join(f"{key} = {values[key]:g}" for key in missing)
            remarks.append(
                f"Warning: the campaign does not state {names}, so the header has lincov's "
                f"default, {taken}. Distances in Mpc/h do not depend on that. Give yours with "
                f"{remedy}"
            )
        else:
            remarks.append(
                f"Warning: the campaign has {'a table of distances' if table else 'no cosmology'}, "
                f"so no {names}. The header says '{_UNKNOWN}'. "
                f"Give the one that the distances are in with {remedy}"
            )
    header: dict[str, Any] = {_KEYS[key]: _UNKNOWN for key in _REQUIRED}
    for key, value in values.items():
        header[_KEYS[key]] = round(100.0 * value, 10) if key == "h" else float(np.sum(value))
    if background.redshift is None:
        header["z_eff"] = _UNKNOWN
        remarks.append(
            f"Warning: there is no redshift, so Z_EFF is '{_UNKNOWN}'. Give it with --z-eff."
        )
    return header, remarks


def _rows(export: Export, poles: Result, axis: str) -> dict[str, Any]:
    """A row for each element of the matrix, and then NaN for the blocks that the vector lacks."""
    components, alphas = export.result.components, _alphas_by_element(export.result)
    lacking = np.repeat([ell for ell in ELLS if ell not in poles.ells], len(poles.s_edges) - 1)
    scales = np.r_[
        export.separations, export.separations[alphas == ""].take(range(len(lacking)), mode="wrap")
    ]
    ells = np.r_[[c.ell or 0 for c in components for _ in range(c.size)], lacking].astype(np.int32)
    if any(alphas):  # the column is then one of text
        ells = np.array([name or str(ell) for ell, name in zip_longest(ells, alphas)])
    matrix = np.pad(export.matrix, (0, len(lacking)), constant_values=np.nan)
    i, j = np.unravel_index(np.argsort(np.isnan(matrix), axis=None, kind="stable"), matrix.shape)
    return {
        f"{axis.upper()}I": scales[i],
        f"{axis.upper()}J": scales[j],
        "MULTIPOLE-I": ells[i],
        "MULTIPOLE-J": ells[j],
        "COVARIANCE": matrix[i, j],
    }


def _multipoles(result: Result, separations: Floats, vector: Floats, axis: str) -> dict[str, Any]:
    """The effective k is the mean over a bin's volume."""
    edges, modes = result.s_edges, result.components[0].kept
    s = separations[: len(edges) - 1]
    measured = {c.ell: vector[elements] for c, elements in with_elements(result.components)}
    poles = {
        f"{_TABLES[axis][2]}{ell}": measured.get(ell, np.full(len(s), _stand_in(result, ell)))
        for ell in range(5)
    }
    if axis == "k":
        effective = 0.75 * np.diff(edges**4) / np.diff(edges**3)
        counts = np.full(len(s), np.nan) if modes is None else modes[:, 0]
        return {"K": s, "K_EFF": effective, **poles, "NUM_MOD": counts}
    if result.mean_separations is not None:  # the centres then no longer show the bins
        poles |= {"SCALE_LOW": edges[:-1], "SCALE_HIGH": edges[1:]}
    return {"SCALE": s, **poles}


def _stand_in(result: Result, ell: int) -> float:
    """NaN for a multipole that the vector lacks, unless it is odd and the vector has none such."""
    vanishes = ell % 2 and not any(order % 2 for order in result.ells)
    return 0.0 if vanishes or ell in result.ells else np.nan


def _write(
    path: Path,
    name: str,
    columns: Mapping[str, Any],
    facts: Mapping[str, Any],
    remarks: Sequence[str],
) -> None:
    from astropy.io import fits
    from astropy.table import Table

    with warnings.catch_warnings():  # astropy advises against the hyphen in MULTIPOLE-I
        warnings.filterwarnings("ignore", "It is strongly recommended that column names")
        table, primary = fits.BinTableHDU(Table(columns), name=name), fits.PrimaryHDU()
        fill_header(primary.header, {"lincov": facts["lincov"]})
        fill_header(table.header, facts)
        for remark in remarks:
            for line in textwrap.wrap(remark, 70):
                table.header.add_comment(line)
        write_fits(path, primary, table)
