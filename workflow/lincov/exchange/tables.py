"""Tables as text and CSV."""

import csv
import io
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


def write_csv(path: Path, columns: Mapping[str, Any]) -> None:
    """NaN is an empty field. Without pandas, whose import would slow `lincov integrate`."""
    text, arrays = io.StringIO(), map(np.asarray, columns.values())
    fields = [["" if x != x else x for x in array.tolist()] for array in arrays]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*fields, strict=True))
    write_atomically(path, text.getvalue())
