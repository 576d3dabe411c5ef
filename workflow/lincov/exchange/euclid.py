"""Multipoles and their covariance as Euclid's FITS tables, as euclidlib reads them."""

import textwrap
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lincov.estimators.landy_szalay import Floats
from lincov.exchange.export import Background, Export, blocks_of
from lincov.exchange.tables import fill_header, write_fits
from lincov.results.result import Result
from lincov.survey.cosmology import Cosmology

FILES = {"covariance": "covariance.fits", "mean": "xi_mean.fits", "observed": "xi_observed.fits"}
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


def obstacle(result: Result) -> str:
    """Why the format cannot hold this vector; empty if it can."""
    if result.quantity != "xi" or not result.ells:
        return (
            f"Euclid's files hold only multipoles of xi, and this is {result.statistic}. "
            "Choose another --format."
        )
    blocks = blocks_of(result)
    if any(redshift_bin for redshift_bin, _ in blocks):
        return (
            "Euclid's files have no place for the covariance between redshift bins. "
            "--format lsstypes has."
        )
    if any(tracers != "11" for _, tracers in blocks):
        return "Euclid's files have no place for a second tracer. --format lsstypes has."
    if max(result.ells) > 4:
        return "Euclid's files end at the multipole 4. Leave the higher ones out with --multipoles."
    return ""


def write_euclid(folder: Path, export: Export) -> tuple[list[str], list[Path]]:
    """Gives what the user is to be told, and the files."""
    result, paths = export.result, [folder / FILES["covariance"]]
    fiducial, remarks = _fiducial(export.background)
    facts = export.full_header | fiducial
    if lacking := " and ".join(f"ell{ell}" for ell in ELLS if ell not in result.ells):
        remarks.append(
            f"Warning: the blocks of {lacking} are not in this covariance, and hold NaN. In "
            f"cloelike, give {lacking} scale cuts that keep no bin, such as [0, 0]."
        )
    if mocks := export.hartlap_mocks:
        remarks.append(f"For Hartlap's factor alone, give cloelike num_mocks={mocks}.")
    corrected = {} if export.parameters is None else {"CORR_FAC": 1.0}
    _write(paths[0], "COVARIANCE", _rows(export), facts | corrected, remarks)

    if not any(ell % 2 for ell in result.ells):
        remarks.append("XI1 and XI3 are not measured, and hold 0, as this xi is even in mu.")
    if absent := [f"XI{ell}" for ell in range(5) if np.isnan(_stand_in(result, ell))]:
        remarks.append(f"Not in this data vector, and written as NaN: {', '.join(absent)}.")
    of_vectors = {k: v for k, v in facts.items() if k not in ("noise", "n_params", "ordering")}
    for name, vector in export.vectors.items():
        paths.append(folder / FILES[name])
        header = of_vectors | {"STAT": "MULTIPOLE"}
        _write(paths[-1], "CORRELATION", _multipoles(export, vector), header, remarks)
    return [export.noise, *remarks], paths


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


def _rows(export: Export) -> dict[str, Any]:
    """A row for each element of the matrix, and then NaN for the blocks that the vector lacks."""
    result, size = export.result, len(export.result.s_edges) - 1
    every = [*result.ells, *(ell for ell in ELLS if ell not in result.ells)]
    s = np.resize(export.separations, size * len(every))
    ells = np.repeat(every, size).astype(np.int32)
    matrix = np.pad(export.matrix, (0, len(s) - len(export.matrix)), constant_values=np.nan)
    i, j = np.unravel_index(np.argsort(np.isnan(matrix), axis=None, kind="stable"), matrix.shape)
    return {
        "SI": s[i],
        "SJ": s[j],
        "MULTIPOLE-I": ells[i],
        "MULTIPOLE-J": ells[j],
        "COVARIANCE": matrix[i, j],
    }


def _multipoles(export: Export, vector: Floats) -> dict[str, Any]:
    result = export.result
    s = export.separations[: len(result.s_edges) - 1]
    measured = dict(zip(result.ells, vector.reshape(-1, len(s)), strict=True))
    columns = {"SCALE": s}
    for ell in range(5):
        columns[f"XI{ell}"] = measured.get(ell, np.full(len(s), _stand_in(result, ell)))
    if result.mean_separations is not None:  # the centres then no longer show the bins
        columns |= {"SCALE_LOW": result.s_edges[:-1], "SCALE_HIGH": result.s_edges[1:]}
    return columns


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
