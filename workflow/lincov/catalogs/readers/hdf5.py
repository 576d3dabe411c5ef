"""HDF5 files: a dataset per column, vector datasets, or one compound table, in any group."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import filterfalse, islice
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.names import ALIASES, is_in_rows, plain
from lincov.catalogs.readers.hdf5_links import members, stored_parts
from lincov.catalogs.table import Table, field_shapes, pick, table_of_arrays
from lincov.catalogs.units import astropy_units, unit_among
from lincov.errors import LincovError, about
from lincov.files import binary_source

_ASTROPY_META = ".__table_column_meta__"
_MISSING_KEYS = ("_FillValue", "missing_value")  # netCDF's, which xarray writes
_UNPACKED = {"scale_factor": 1, "add_offset": 0}  # netCDF's too, for numbers stored as integers
_FILES_KEYS = ("NumFilesPerSnapshot", "NumFiles", "NumberOfFiles")  # of Gadget and its kin
# Without such a column, a file would be read in another way and not refused.
_NEVER_PASSED_OVER = (*ALIASES["weight"], *ALIASES["redshift"], *ALIASES["ra"])


@contextmanager
def open_hdf5(path: Path) -> Iterator[Table]:
    """Columns are named by their path in the file, such as ``halos/x``."""
    import h5py
    import hdf5plugin  # noqa: F401  (it registers Blosc, zstd and other filters)

    sources: dict[str, tuple[Any, str | None]] = {}
    shapes: dict[str, tuple[int, ...]] = {}
    units: dict[str, str] = {}
    units_aside: dict[str, str] = {}
    missing: dict[str, Any] = {}
    dangling: dict[str, str] = {}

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
            sources[name] = item, None
            shapes[name] = item.shape[::-1] if is_in_rows(name, item.shape) else item.shape
            unit = item.attrs.get("unit", item.attrs.get("units", ""))
            if isinstance(unit, str | bytes):
                units[name] = unit_among({"unit": unit})
            units_aside[name] = unit_among(item.attrs)
            if marks := [np.ravel(item.attrs[key]) for key in _MISSING_KEYS if key in item.attrs]:
                missing[name] = np.concatenate(marks)

    @cache
    def filters_of(name: str) -> dict[int, str]:
        """By number. It also checks that all parts of the dataset are there."""
        with about(f"{path}, dataset {name}"):
            lists = [part.id.get_create_plist() for part in stored_parts(sources[name][0])]
        filters = [
            properties.get_filter(k)
            for properties in lists
            for k in range(properties.get_nfilters())
        ]
        return {number: label.decode(errors="replace") for number, _, _, label in filters}

    def load(name: str, part: int | None, rows: slice) -> Any:
        (dataset, field), filters = sources[name], filters_of(name)
        # Beside floats, scale_factor may as well be the snapshot's.
        packing = [
            k for k, usual in _UNPACKED.items() if np.any(dataset.attrs.get(k, usual) != usual)
        ]
        if packing and dataset.dtype.kind in "iu":
            raise LincovError(
                f"{path}: {name} is packed into integers, with netCDF's {packing[0]}. Save its "
                "values as floats."
            )
        try:
            if field is not None:
                values = pick(dataset.fields(field)[rows], part)
            elif shapes[name] != dataset.shape:
                values = dataset[part, rows]
            else:
                values = pick(dataset, part, rows)
        except OSError:
            for number in filterfalse(h5py.h5z.filter_avail, filters):
                raise LincovError(
                    f"{path}: {name} is compressed with the HDF5 filter {number} "
                    f"({filters[number] or 'no name'}), which is not installed. Set "
                    "HDF5_PLUGIN_PATH to its plug-in's folder, or save the file without it."
                ) from None
            raise
        if name in missing and {values.dtype.kind, missing[name].dtype.kind} <= set("iuf"):
            return np.ma.masked_where(np.isin(values, missing[name].astype(values.dtype)), values)
        return values

    try:
        with h5py.File(binary_source(path), "r", locking=False) as file:
            file.visititems(note)  # first, so that links do not change the columns' numbers
            direct = set(shapes)
            for name, link, item in members(file):
                if item is None:
                    target = f"{getattr(link, 'filename', '')}:{getattr(link, 'path', '')}"
                    dangling[name] = target.strip(":")
                elif name not in direct:
                    note(name, item)
            if any(plain(name) in _NEVER_PASSED_OVER for name in dangling):
                raise LincovError(f"{path}: a column is missing.")
            table = table_of_arrays(
                path, "HDF5", shapes, load, units, units_aside, missing, in_parts=True
            )
            first: dict[object, str] = {}
            origins, former = {}, 0
            for column in table.names:
                name = column if column in sources else column.rpartition("[")[0]
                origins[column] = first.setdefault((*sources[name], column[len(name) :]), column)
                former += name in direct
            turned = any(
                not field and dataset.shape != shapes[n] for n, (dataset, field) in sources.items()
            )
            yield replace(
                table, origins=origins, files=_files(file), former_columns=0 if turned else former
            )
    except OSError as error:
        raise LincovError(f"{path}: the HDF5 file is truncated or damaged ({error}).") from None
    except LincovError as error:
        if not dangling:
            raise
        links = ", ".join(f"{name} to {target}" for name, target in islice(dangling.items(), 5))
        raise LincovError(f"{error} Put back what its broken links lead to: {links}.") from None


def _files(file: Any) -> int:
    """Into how many files the snapshot is split, unless this one holds all of its particles."""
    stated = getattr(file.get("Header"), "attrs", {})
    if np.array_equal(stated.get("NumPart_ThisFile", 0), stated.get("NumPart_Total", 1)):
        return 1
    return max((int(np.max(stated[key])) for key in _FILES_KEYS if key in stated), default=1)
