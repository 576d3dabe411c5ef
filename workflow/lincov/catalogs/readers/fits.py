"""FITS tables."""

import mmap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.readers.pinocchio import FITS_CONE_NAMES
from lincov.catalogs.table import ALL_ROWS, Table, field_shapes, pick, table_of_arrays
from lincov.errors import LincovError
from lincov.files import binary_source

Hdu = str | int  # an extension's name, or its number with 0 for the primary header


@contextmanager
def _fits_tables(path: Path) -> Iterator[Iterator[tuple[int, Any]]]:
    """The file's tables with their numbers. Each is checked to be whole when its turn comes."""
    from astropy.io import fits
    from astropy.utils.exceptions import AstropyWarning

    source = binary_source(path)
    size = source.stat().st_size if isinstance(source, Path) else source.getbuffer().nbytes
    found: list[Any] = []

    def tables(units: Any) -> Iterator[tuple[int, Any]]:
        for number, table in enumerate(units):
            if isinstance(table, fits.BinTableHDU | fits.TableHDU):
                rows, width = table.header["NAXIS2"], table.header["NAXIS1"]
                present = (size - table.fileinfo()["datLoc"]) // max(width, 1)
                if width and present < rows:
                    raise LincovError(
                        f"{path}, row {present + 1}: the file is truncated; it should have "
                        f"{rows} rows."
                    )
                found.append(table)
                yield number, table
        if not found:
            raise LincovError(f"{path}: the FITS file has no table, or is truncated before it.")

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AstropyWarning)
        try:
            units = fits.open(source, memmap=None if _can_be_mapped(path) else False)
        except OSError as error:
            raise LincovError(f"{path}: the FITS file is truncated or damaged ({error}).") from None
        with units:
            yield tables(units)
            # astropy would copy every column of the file into memory as it lets go of a table.
            for column in (column for table in found for column in table.columns):
                del column.array


def _can_be_mapped(path: Path) -> bool:
    """Some file systems refuse it, and astropy finds that out only when it reads the rows."""
    try:
        with path.open("rb") as stream, mmap.mmap(stream.fileno(), 1, access=mmap.ACCESS_COPY):
            return True
    except OSError:
        return False


@contextmanager
def first_fits_table(path: Path) -> Iterator[Any]:
    with _fits_tables(path) as tables:
        yield next(tables)[1]


@contextmanager
def open_fits(
    path: Path, hdu: Hdu | None = None, suits: Callable[[Table], bool] | None = None
) -> Iterator[Table]:
    with _fits_tables(path) as found:
        units = dict(found if suits or hdu is not None else islice(found, 1))
        first = min(units)
        listed = ", ".join(f"{k} ({unit.name or 'no name'})" for k, unit in units.items())
        advice = f"Its tables are {listed}. Choose one with hdu (--hdu)."
        if hdu is not None:
            chosen = [
                k
                for k, extension in units.items()
                if hdu == k or str(hdu).upper() == extension.name.upper()
            ]
            if len(chosen) != 1:
                raise LincovError(f"{path}: hdu is {hdu!r}, which is not one table. {advice}")
        elif suits and len(units) > 1:
            chosen = [k for k, unit in units.items() if suits(fits_table(path, unit))]
            if len(chosen) != 1 and first not in chosen:
                raise LincovError(
                    f"{path}: {'several' if chosen else 'none'} of its tables have coordinates. "
                    f"{advice}"
                )
        else:
            chosen = [first]
        warning = f"Warning: several tables have coordinates, and the first is read. {advice}"
        yield replace(
            fits_table(path, units[chosen[0]]),
            warnings=(warning,) if len(chosen) > 1 else (),
            former_columns=None if chosen[0] == first else 0,
        )


def fits_table(path: Path, table: Any) -> Table:
    renamed = FITS_CONE_NAMES if table.name == "PLC" else {}
    stored_names = {renamed.get(name, name): name for name in table.data.dtype.names}
    shapes = field_shapes(table.data)
    stored = table.data.view(np.ndarray)
    # TNULL is compared with what is stored: an integer before its scaling, or text.
    marked = {
        name
        for name, original in stored_names.items()
        if _is_stored_otherwise(table.columns[original], stored.dtype[original])
    }

    @lru_cache(maxsize=1)
    def some(start: int | None, stop: int | None, step: int | None) -> Any:
        return table.data[start:stop:step]

    def load(name: str, part: int | None, rows: slice) -> Any:
        # The rows are chosen first, since astropy scales all of a column that it is asked for.
        data = table.data if rows == ALL_ROWS else some(rows.start, rows.stop, rows.step)
        values, null = pick(data[stored_names[name]], part), table.columns[stored_names[name]].null
        if name in marked:
            missing = _is_null(pick(stored[stored_names[name]], part, rows), null)
            values = np.ma.masked_where(missing, values)
        return np.ma.masked_equal(values, null) if isinstance(null, int) else values

    def load_word(name: str, part: int | None, rows: slice) -> Any:
        if table.columns[stored_names[name]].format.endswith("X"):  # bits, eight to a column
            return pick(stored[stored_names[name]], part, rows)
        return load(name, part, rows)

    return table_of_arrays(
        path,
        "FITS",
        {name: shapes[original] for name, original in stored_names.items()},
        load,
        {name: table.columns[original].unit or "" for name, original in stored_names.items()},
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
