"""A Result's covariance and data vector as text, .npy, FITS and CSV."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lincov.covariance.sample import Matrix
from lincov.exchange import euclid
from lincov.exchange.export import Export
from lincov.exchange.tables import (
    fill_header,
    is_exported_fits,
    write_csv,
    write_fits,
    write_npy,
    write_text,
)
from lincov.files import remove_files
from lincov.results.result import Result

_FILES = r"(covariance|precision)\.(txt|npy|fits)|(data_vector|observed)\.txt"


def write_plain(folder: Path, export: Export) -> tuple[list[str], list[Path]]:
    """Gives what the user is to be told, and the files."""
    result, facts, notes = export.result, export.header, []
    precision = result.named(export.estimate).precision
    sigma = result.sigma(export.estimate)
    if export.parameters is not None:
        precision = np.asarray(np.linalg.inv(export.matrix), dtype=np.float64)
        sigma = np.sqrt(np.diag(export.matrix))
        notes.append(export.noise)
    values = result.observed if result.mean is None else result.mean
    vector: dict[str, Any] = result.elements() | {result.quantity: values}
    beside_mocks = result.mean is not None and result.observed is not None
    if beside_mocks:
        vector["observed"] = result.observed
    _clear(folder)
    paths = _write_matrix(folder, "covariance", export.matrix, vector, facts)
    if isinstance(precision, str):
        notes.append(f"No precision matrix is written. {precision}")
    else:
        paths += _write_matrix(folder, "precision", precision, vector, facts)
    paths += [folder / "data_vector.txt", folder / f"{result.quantity}.csv"]
    place = [result.labels.index(label) for label in vector["component"]]
    legend = ", ".join(f"{k} = {label}" for k, label in enumerate(result.labels))

    def write_vector(path: Path, name: str) -> None:
        """Any mean separations come last, so that the other columns keep their places."""
        names = [key for key in ("s_low", "s_high", name, "s_mean") if key in vector]
        table = np.column_stack([place, *(vector[key] for key in names)])
        write_text(path, table, [f"components: {legend}", " ".join(["component", *names])])

    write_vector(paths[-2], result.quantity)
    write_csv(paths[-1], vector | {"sigma": sigma})
    if beside_mocks:
        paths.append(folder / "observed.txt")
        write_vector(paths[-1], "observed")
    if len(result.mocks):
        paths.append(_write_mocks(folder, result, export.m_of_mocks))
    return notes, paths


def _clear(folder: Path) -> None:
    """Of an earlier export. Its tables are named as the last column of its data vector."""
    with suppress(OSError, ValueError):
        header = re.search(r"s_high (\w+)", (folder / "data_vector.txt").read_text())
        if header:
            remove_files(folder, rf"{header[1]}(_mocks)?\.csv")
    remove_files(folder, _FILES)
    for name in euclid.FILES:  # their covariance.fits is gone
        if is_exported_fits(folder / name):
            remove_files(folder, re.escape(name))


def _write_matrix(
    folder: Path, name: str, matrix: Matrix, vector: Mapping[str, Any], facts: Mapping[str, Any]
) -> list[Path]:
    """``name`` as .txt, .npy and .fits. The FITS file holds the data vector too."""
    from astropy.io import fits
    from astropy.table import Table

    paths = [folder / f"{name}.{kind}" for kind in ("txt", "npy", "fits")]
    write_text(paths[0], matrix, [f"{key}: {value}" for key, value in facts.items()])
    write_npy(paths[1], matrix)
    primary = fits.PrimaryHDU(matrix)
    fill_header(primary.header, facts)
    labels = np.char.encode(vector["component"], "ascii", "backslashreplace")
    table = fits.BinTableHDU(Table({**vector, "component": labels}), name="DATA_VECTOR")
    write_fits(paths[2], primary, table)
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
