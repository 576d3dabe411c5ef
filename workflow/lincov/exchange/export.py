"""A Result's covariance and data vector as text, .npy, FITS and CSV."""

import io
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lincov import __version__
from lincov.covariance.sample import Matrix
from lincov.exchange.tables import write_csv, write_text
from lincov.files import remove_files, write_atomically
from lincov.results.result import Result

_FILES = r"(covariance|precision)\.(txt|npy|fits)|(data_vector|observed)\.txt"


@dataclass(frozen=True, eq=False)
class Export:
    """One estimate of a result, as an analysis hands it over."""

    result: Result
    estimate: str
    folder_name: str  # by default
    facts: Mapping[str, Any]  # for the files' headers
    source: str  # what it comes from, in words
    m_of_mocks: ArrayLike = ()  # the randoms per galaxy that each was measured with
    notes: Sequence[str] = ()


def write_export(folder: Path, export: Export) -> tuple[list[str], list[Path]]:
    """Gives what the user is to be told, and the files."""
    result, own = export.result, export.result.named(export.estimate)
    rule = f"by component ({', '.join(result.labels)}), then by separation"
    facts = {"lincov": __version__, "estimate": export.estimate, **export.facts}
    if result.effective_redshift is not None:
        facts["z_eff"] = round(result.effective_redshift, 5)
    facts |= {"unit": result.unit, "ordering": rule}
    notes = [f"{export.source}, ordered {rule}."]
    values = result.observed if result.mean is None else result.mean
    vector: dict[str, Any] = result.elements() | {result.quantity: values}
    beside_mocks = result.mean is not None and result.observed is not None
    if beside_mocks:
        vector["observed"] = result.observed
    _clear(folder)
    paths = _write_matrix(folder, "covariance", own.matrix, vector, facts)
    if isinstance(own.precision, str):
        notes.append(f"No precision matrix is written. {own.precision}")
    else:
        paths += _write_matrix(folder, "precision", own.precision, vector, facts)
    paths += [folder / "data_vector.txt", folder / f"{result.quantity}.csv"]
    place = [result.labels.index(label) for label in vector["component"]]
    legend = ", ".join(f"{k} = {label}" for k, label in enumerate(result.labels))
    table = np.column_stack([place, vector["s_low"], vector["s_high"], vector[result.quantity]])
    write_text(
        paths[-2], table, [f"components: {legend}", f"component s_low s_high {result.quantity}"]
    )
    write_csv(paths[-1], vector | {"sigma": result.sigma(export.estimate)})
    if beside_mocks:
        paths.append(folder / "observed.txt")
        table[:, -1] = vector["observed"]
        write_text(paths[-1], table, [f"components: {legend}", "component s_low s_high observed"])
    if len(result.mocks):
        paths.append(_write_mocks(folder, result, export.m_of_mocks))
    return [*notes, *export.notes], paths


def _clear(folder: Path) -> None:
    """Of an earlier export. Its tables are named as the last column of its data vector."""
    with suppress(OSError, ValueError):
        header = re.search(r"s_high (\w+)", (folder / "data_vector.txt").read_text())
        if header:
            remove_files(folder, rf"{header[1]}(_mocks)?\.csv")
    remove_files(folder, _FILES)


def _write_matrix(
    folder: Path, name: str, matrix: Matrix, vector: Mapping[str, Any], facts: Mapping[str, Any]
) -> list[Path]:
    """``name`` as .txt, .npy and .fits. The FITS file holds the data vector too."""
    from astropy.io import fits
    from astropy.table import Table

    paths = [folder / f"{name}.{kind}" for kind in ("txt", "npy", "fits")]
    write_text(paths[0], matrix, [f"{key}: {value}" for key, value in facts.items()])
    np.save(memory := io.BytesIO(), matrix)
    write_atomically(paths[1], memory.getvalue())
    primary = fits.PrimaryHDU(matrix)
    for key, value in facts.items():
        if isinstance(value, str):  # FITS holds only ASCII
            value = value.encode("ascii", "backslashreplace").decode()
        primary.header[key.upper()] = value if value != float("inf") else "inf"
    labels = np.char.encode(vector["component"], "ascii", "backslashreplace")
    table = fits.BinTableHDU(Table({**vector, "component": labels}), name="DATA_VECTOR")
    fits.HDUList([primary, table]).writeto(memory := io.BytesIO())
    write_atomically(paths[2], memory.getvalue())
    return paths


def _write_mocks(folder: Path, result: Result, m: ArrayLike) -> Path:
    """A row for each element of each mock's data vector."""
    path, (count, size) = folder / f"{result.quantity}_mocks.csv", result.samples.shape
    columns = {
        "mock": np.repeat(result.mocks, size),
        "m": np.repeat(np.broadcast_to(m, count), size),
    }
    columns |= {key: np.tile(column, count) for key, column in result.elements().items()}
    write_csv(path, columns | {result.quantity: result.samples.ravel()})
    return path
