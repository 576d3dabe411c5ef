"""FITS tables."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.readers.pinocchio import FITS_CONE_NAMES
from lincov.catalogs.table import ALL_ROWS, Table, field_shapes, pick, table_of_arrays
from lincov.errors import LincovError
from lincov.files import binary_source


@contextmanager
def first_fits_table(path: Path) -> Iterator[Any]:
    """The file's first table, checked to be whole."""
    from astropy.io import fits
    from astropy.utils.exceptions import AstropyWarning

    source = binary_source(path)
    size = source.stat().st_size if isinstance(source, Path) else source.getbuffer().nbytes
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AstropyWarning)
        try:
            units = fits.open(source)
        except OSError as error:
            raise LincovError(f"{path}: the FITS file is truncated or damaged ({error}).") from None
        with units:
            table = next(
                (u for u in units if isinstance(u, fits.BinTableHDU | fits.TableHDU)), None
            )
            if table is None:
                raise LincovError(f"{path}: the FITS file has no table, or is truncated before it.")
            rows, width = table.header["NAXIS2"], table.header["NAXIS1"]
            present = (size - table.fileinfo()["datLoc"]) // max(width, 1)
            if present < rows:
                raise LincovError(
                    f"{path}, row {present + 1}: the file is truncated; it should have {rows} rows."
                )
            yield table


@contextmanager
def open_fits(path: Path) -> Iterator[Table]:
    with first_fits_table(path) as table:
        renamed = FITS_CONE_NAMES if table.name == "PLC" else {}
        own = {renamed.get(name, name): name for name in table.data.dtype.names}
        shapes = field_shapes(table.data)
        stored = table.data.view(np.ndarray)
        # TNULL is compared with what is stored: an integer before its scaling, or text.
        marked = {
            name
            for name, original in own.items()
            if _is_stored_otherwise(table.columns[original], stored.dtype[original])
        }

        def load(name: str, part: int | None, rows: slice) -> Any:
            # The rows are chosen first, since astropy scales all of a column that it is asked for.
            data = table.data if rows == ALL_ROWS else table.data[rows]
            values, null = pick(data[own[name]], part), table.columns[own[name]].null
            if name in marked:
                missing = _is_null(pick(stored[own[name]], part, rows), null)
                values = np.ma.masked_where(missing, values)
            return np.ma.masked_equal(values, null) if isinstance(null, int) else values

        def load_word(name: str, part: int | None, rows: slice) -> Any:
            if table.columns[own[name]].format.endswith("X"):  # bits, eight to each of its columns
                return pick(stored[own[name]], part, rows)
            return load(name, part, rows)

        yield table_of_arrays(
            path,
            "FITS",
            {name: shapes[original] for name, original in own.items()},
            load,
            {name: table.columns[original].unit or "" for name, original in own.items()},
            marked=marked,
            in_parts=True,
            load_word=load_word,
        )


def _is_stored_otherwise(column: Any, stored: np.dtype[Any]) -> bool:
    scaled = column.bzero not in (None, "", 0) or column.bscale not in (None, "", 1)
    return stored.kind == "S" or (scaled and isinstance(column.null, int))


def _is_null(stored: Any, null: int | str | None) -> Any:
    if stored.dtype.kind == "S":
        return np.isin(np.char.strip(stored), [b"", str(null).strip().encode()])
    return stored == null
