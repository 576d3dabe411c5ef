"""Tables as text, .npy, CSV and FITS."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lincov.covariance.sample import Matrix
from lincov.files import write_atomically


def write_text(path: Path, values: Matrix, comments: Sequence[str]) -> None:
    """With 17 digits, so that it reads back bit for bit."""
    text = io.StringIO()
    np.savetxt(text, values, fmt="%.17g", header="\n".join(comments))
    write_atomically(path, text.getvalue())


def write_npy(path: Path, array: Any) -> None:
    np.save(memory := io.BytesIO(), array)
    write_atomically(path, memory.getvalue())


def write_csv(path: Path, columns: Mapping[str, Any]) -> None:
    """NaN is an empty field. Without pandas, whose import would slow `lincov integrate`."""
    text, arrays = io.StringIO(), map(np.asarray, columns.values())
    fields = [["" if x != x else x for x in array.tolist()] for array in arrays]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*fields, strict=True))
    write_atomically(path, text.getvalue())


def fill_header(header: Any, facts: Mapping[str, Any]) -> None:
    """FITS holds only ASCII, and neither infinity nor NaN."""
    for key, value in facts.items():
        if isinstance(value, str):
            value = value.encode("ascii", "backslashreplace").decode().replace("\n", " ")
        elif isinstance(value, float) and not math.isfinite(value):
            value = str(value)
        header[key.upper()] = value


def write_fits(path: Path, *units: Any) -> None:
    from astropy.io import fits

    fits.HDUList(list(units)).writeto(memory := io.BytesIO())
    write_atomically(path, memory.getvalue())


def is_exported_fits(path: Path) -> bool:
    """Whether lincov wrote it. Its first header then has the key LINCOV in its first block."""
    try:
        with path.open("rb") as stream:
            return b"LINCOV  = " in stream.read(2880)
    except OSError:
        return False
