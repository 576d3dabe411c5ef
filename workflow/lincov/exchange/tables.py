"""Data vectors and matrices as text, .npy, FITS and CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lincov import __version__
from lincov.covariance.sample import Matrix
from lincov.estimators.statistics import Statistic
from lincov.files import remove_files, write_atomically

# A covariance; and its corrected inverse, or why it has none. A and B have None.
Matrices = tuple[Matrix, Matrix | str | None]
_SET_FILES = r"(covariance|precision)\.(txt|npy|fits)|data_vector\.txt|(xi|zeta)(_mocks)?\.csv"


def write_text(path: Path, values: Matrix, comments: Sequence[str]) -> None:
    """With 17 digits, so that it reads back bit for bit."""
    text = io.StringIO()
    np.savetxt(text, values, fmt="%.17g", header="\n".join(comments))
    write_atomically(path, text.getvalue())


def write_csv(path: Path, columns: Mapping[str, Any]) -> None:
    """NaN is an empty field. Without pandas, whose import would slow `lincov integrate`."""
    text, arrays = io.StringIO(), map(np.asarray, columns.values())
    fields = [["" if x != x else x for x in array.tolist()] for array in arrays]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*fields, strict=True))
    write_atomically(path, text.getvalue())


@dataclass(frozen=True, eq=False)
class Axes:
    """A data vector, and what its elements are."""

    edges: Matrix
    statistic: Statistic
    values: Matrix
    name: str = "xi"


@dataclass(frozen=True)
class Exported:
    paths: list[Path]
    notes: list[str]


def ordering(axes: Axes) -> dict[str, Any]:
    """What each element of the data vector is."""
    labels, bins = axes.statistic.labels, len(axes.edges) - 1
    return {
        "component": np.repeat(labels, bins),
        "s_low": np.tile(axes.edges[:-1], len(labels)),
        "s_high": np.tile(axes.edges[1:], len(labels)),
        "s": np.tile((axes.edges[1:] + axes.edges[:-1]) / 2, len(labels)),
    }


def write_matrix(
    folder: Path, name: str, matrix: Matrix, axes: Axes, facts: Mapping[str, Any]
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
        primary.header[key.upper()] = value if value != float("inf") else "inf"
    table = fits.BinTableHDU(Table(ordering(axes) | {axes.name: axes.values}), name="DATA_VECTOR")
    fits.HDUList([primary, table]).writeto(memory := io.BytesIO())
    write_atomically(paths[2], memory.getvalue())
    return paths


def write_set(
    folder: Path,
    matrices: Matrices,
    axes: Axes,
    facts: Mapping[str, Any],
    source: str,
) -> Exported:
    """The matrices and the data vector. ``source`` says where they come from."""
    rule = f"by component ({', '.join(axes.statistic.labels)}), then by separation"
    facts = {"lincov": __version__, **facts, "ordering": rule}
    (matrix, inverse), notes = matrices, [f"{source}, ordered {rule}."]
    remove_files(folder, _SET_FILES)
    paths = write_matrix(folder, "covariance", matrix, axes, facts)
    if isinstance(inverse, str):
        notes.append(f"No precision matrix is written. {inverse}")
    elif inverse is not None:
        paths += write_matrix(folder, "precision", inverse, axes, facts)
    order, variances = ordering(axes), np.diag(matrix)
    sigma = np.sqrt(np.where(variances >= 0, variances, np.nan))
    paths += [folder / "data_vector.txt", folder / f"{axes.name}.csv"]
    place = np.arange(len(matrix)) // (len(axes.edges) - 1)
    legend = ", ".join(f"{k} = {label}" for k, label in enumerate(axes.statistic.labels))
    table = np.column_stack([place, order["s_low"], order["s_high"], axes.values])
    write_text(paths[-2], table, [f"components: {legend}", f"component s_low s_high {axes.name}"])
    write_csv(paths[-1], order | {axes.name: axes.values, "sigma": sigma})
    return Exported(paths, notes)


def write_mocks(folder: Path, axes: Axes, mocks: ArrayLike, m: ArrayLike, vectors: Matrix) -> Path:
    """A row for each element of each mock's data vector, which was measured at ``m``."""
    path, (count, size) = folder / f"{axes.name}_mocks.csv", vectors.shape
    per_mock = {"mock": np.repeat(mocks, size), "m": np.repeat(np.broadcast_to(m, count), size)}
    tiled = {key: np.tile(column, count) for key, column in ordering(axes).items()}
    write_csv(path, per_mock | tiled | {axes.name: vectors.ravel()})
    return path
