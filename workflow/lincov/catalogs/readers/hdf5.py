"""HDF5 files: a dataset per column, vector datasets, or one compound table, in any group."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.table import Table, field_shapes, pick, table_of_arrays
from lincov.catalogs.units import astropy_units, unit_among
from lincov.errors import LincovError
from lincov.files import binary_source

_ASTROPY_META = ".__table_column_meta__"
_MISSING_KEYS = ("_FillValue", "missing_value")  # netCDF's, which xarray writes


@contextmanager
def open_hdf5(path: Path) -> Iterator[Table]:
    """Columns are named by their path in the file, such as ``halos/x``."""
    import h5py

    sources: dict[str, tuple[Any, str | None]] = {}
    shapes: dict[str, tuple[int, ...]] = {}
    units: dict[str, str] = {}
    units_aside: dict[str, str] = {}
    missing: dict[str, Any] = {}

    def note(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or not item.shape:
            return
        if name.endswith(_ASTROPY_META):
            stated = astropy_units(b"\n".join(item[()]))
            units.update({f"{name.removesuffix(_ASTROPY_META)}/{c}": u for c, u in stated.items()})
        elif item.dtype.names:
            for field, shape in field_shapes(item).items():
                sources[f"{name}/{field}"], shapes[f"{name}/{field}"] = (item, field), shape
        else:
            sources[name], shapes[name] = (item, None), item.shape
            unit = item.attrs.get("unit", item.attrs.get("units", ""))
            if isinstance(unit, str | bytes):
                units[name] = unit_among({"unit": unit})
            units_aside[name] = unit_among(item.attrs)
            if marks := [np.ravel(item.attrs[key]) for key in _MISSING_KEYS if key in item.attrs]:
                missing[name] = np.concatenate(marks)

    def load(name: str, part: int | None, rows: slice) -> Any:
        dataset, field = sources[name]
        if field is None:
            values = pick(dataset, part, rows)
        else:
            values = pick(dataset.fields(field)[rows], part)
        if name in missing and {values.dtype.kind, missing[name].dtype.kind} <= set("iuf"):
            return np.ma.masked_where(np.isin(values, missing[name].astype(values.dtype)), values)
        return values

    try:
        with h5py.File(binary_source(path), "r", locking=False) as file:
            file.visititems(note)
            yield table_of_arrays(
                path, "HDF5", shapes, load, units, units_aside, missing, in_parts=True
            )
    except OSError as error:
        raise LincovError(f"{path}: the HDF5 file is truncated or damaged ({error}).") from None
