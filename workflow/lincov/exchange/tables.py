"""Data vectors and matrices as text, .npy, FITS and CSV."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lincov.campaign.results import Vectors
from lincov.covariance.sample import Matrix
from lincov.files import write_atomically


def write_text(path: Path, values: Matrix, comments: Sequence[str]) -> None:
    """With 17 digits, so that it reads back bit for bit."""
    text = io.StringIO()
    np.savetxt(text, values, fmt="%.17g", header="\n".join(comments))
    write_atomically(path, text.getvalue())


def write_csv(path: Path, columns: Mapping[str, Any]) -> None:
    import pandas

    write_atomically(path, pandas.DataFrame(columns).to_csv(index=False))


def ordering(vectors: Vectors) -> dict[str, Any]:
    """What each element of the data vector is."""
    labels, bins = vectors.statistic.labels, len(vectors.centres)
    return {
        "component": np.repeat(labels, bins),
        "s_low": np.tile(vectors.edges[:-1], len(labels)),
        "s_high": np.tile(vectors.edges[1:], len(labels)),
        "s": np.tile(vectors.centres, len(labels)),
    }


def write_matrix(
    folder: Path, name: str, matrix: Matrix, vectors: Vectors, facts: Mapping[str, Any]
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
    table = fits.BinTableHDU(Table(ordering(vectors) | {"xi": vectors.mean}), name="DATA_VECTOR")
    fits.HDUList([primary, table]).writeto(memory := io.BytesIO())
    write_atomically(paths[2], memory.getvalue())
    return paths
