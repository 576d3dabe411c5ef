"""Tables that a program holds: astropy's, pandas frames, dicts of columns and structured arrays."""

from collections.abc import Mapping
from pathlib import Path, PosixPath
from types import SimpleNamespace
from typing import Any

import numpy as np

from lincov.catalogs.names import is_in_rows
from lincov.catalogs.readers.fits import fits_table
from lincov.catalogs.readers.numpy_files import array_table
from lincov.catalogs.table import Table, pick, table_of_arrays
from lincov.catalogs.units import unit_among
from lincov.errors import LincovError


class TableInMemory(PosixPath):
    """It passes for a file of this name, so that all options for files apply to it."""

    table: Table


def column_keys(points: Any) -> list[Any]:
    if isinstance(points, np.ndarray):
        return list(points.dtype.names or ())
    if isinstance(points, Mapping):
        return list(points)
    return list(getattr(points, "column_names", getattr(points, "columns", ())))  # Arrow's first


def has_named_columns(points: Any) -> bool:
    return isinstance(points, Mapping) or any(isinstance(key, str) for key in column_keys(points))


def in_memory(name: str, points: Any) -> TableInMemory:
    """``name`` is for messages. An array without names has columns that go by their numbers."""
    path = TableInMemory(name)
    if not has_named_columns(points):
        path.table = array_table(path, "array", _values(points))
    elif isinstance(points, np.recarray) and hasattr(type(points), "columns"):  # a FITS table's
        path.table = fits_table(path, SimpleNamespace(name="", data=points, columns=points.columns))
    else:
        path.table = _named_table(path, points)
    return path


def _named_table(path: Path, points: Any) -> Table:
    keys = column_keys(points)
    if len(set(map(str, keys))) < len(keys):
        raise LincovError(f"{path}: two of its columns have the same name.")
    columns = {str(key): points[key] for key in keys}
    # A column that knows its shape is converted only if it is used, which is slow for a SkyCoord.
    shapes = {key: getattr(c, "shape", None) or _values(c).shape for key, c in columns.items()}
    turned = {key: shape[::-1] for key, shape in shapes.items() if is_in_rows(key, shape)}

    def load(key: str, part: int | None) -> Any:
        values = _values(columns[key])
        return pick(values.T if key in turned else values, part)

    units = {key: _unit(column) for key, column in columns.items()}
    return table_of_arrays(path, "table", shapes | turned, load, units)


def _unit(column: Any) -> str:
    """An HDF5 dataset has it among its attributes. Those of a pandas column are its frame's."""
    attributes = {} if hasattr(column, "isna") else getattr(column, "attrs", {})
    return str(getattr(column, "unit", getattr(column, "units", "")) or unit_among(attributes))


def _values(column: Any) -> Any:
    """Masked where a cell is missing. What makes no array gives objects, which no reader takes."""
    try:
        if hasattr(column, "isna"):  # of pandas, whose numbers may be of its own types
            kind = getattr(getattr(column, "dtype", None), "numpy_dtype", None)
            values = column.to_numpy(kind, na_value=0) if kind else column
            return np.ma.array(np.asarray(values), mask=np.asarray(column.isna()))
        mask = getattr(column, "mask", np.ma.nomask)
        return np.ma.array(np.asarray(getattr(column, "unmasked", column)), mask=mask)
    except (TypeError, ValueError):
        return np.empty(len(column), dtype=object)
