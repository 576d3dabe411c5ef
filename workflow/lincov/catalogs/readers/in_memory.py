"""Tables that a program holds: astropy's, pandas frames, dicts of columns and structured arrays."""

from collections.abc import Mapping
from pathlib import Path, PosixPath
from typing import Any

import numpy as np

from lincov.catalogs.readers.numpy_files import array_table
from lincov.catalogs.table import Table, pick, table_of_arrays
from lincov.errors import LincovError


class TableInMemory(PosixPath):
    """It passes for a file of this name, so that all options for files apply to it."""

    table: Table


def has_named_columns(points: Any) -> bool:
    if isinstance(points, np.ndarray):
        return points.dtype.names is not None
    return isinstance(points, Mapping) or any(
        isinstance(n, str) for n in getattr(points, "columns", ())
    )


def in_memory(name: str, points: Any) -> Path:
    """``name`` is for messages. An array without names has columns that go by their numbers."""
    path = TableInMemory(name)
    if isinstance(points, np.ndarray) or not has_named_columns(points):
        path.table = array_table(path, "array", np.asanyarray(points))
        return path
    keys = list(getattr(points, "columns", points))
    if len(set(map(str, keys))) < len(keys):
        raise LincovError(f"{name}: two of its columns have the same name.")
    columns = {str(key): points[key] for key in keys}
    units = {
        key: str(getattr(c, "unit", getattr(c, "units", "")) or "") for key, c in columns.items()
    }
    values = {key: _values(column) for key, column in columns.items()}
    shapes = {key: column.shape for key, column in values.items()}
    path.table = table_of_arrays(path, "table", shapes, lambda key, k: pick(values[key], k), units)
    return path


def _values(column: Any) -> Any:
    """Masked where a cell is missing."""
    if hasattr(column, "isna"):  # of pandas, whose numbers may be of its own types
        missing, kind = column.isna().to_numpy(), getattr(column.dtype, "numpy_dtype", None)
        return np.ma.array(column.to_numpy(kind, na_value=0) if kind else column, mask=missing)
    mask = getattr(column, "mask", False)
    return np.ma.array(np.asarray(getattr(column, "unmasked", column)), mask=mask)
