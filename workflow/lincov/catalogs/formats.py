"""Open a file as a table. Its format is recognised by its content."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from lincov.catalogs.parts import joined, parts_of, require_all_parts
from lincov.catalogs.readers import ecsv, pinocchio
from lincov.catalogs.readers.fits import Hdu, open_fits
from lincov.catalogs.readers.hdf5 import open_hdf5
from lincov.catalogs.readers.hdf5_links import is_hdf5
from lincov.catalogs.readers.in_memory import TableInMemory
from lincov.catalogs.readers.numpy_files import open_npy, open_npz
from lincov.catalogs.readers.parquet import open_parquet
from lincov.catalogs.readers.text import head_lines, text_table
from lincov.catalogs.readers.text_layout import TextLayout, sniff
from lincov.catalogs.table import ALL_ROWS, Column, Table, Word
from lincov.errors import LincovError
from lincov.files import reading

Opener = Callable[[Path], AbstractContextManager[Table]]


def text_layout(path: Path) -> TextLayout:
    """Of a plain text table, or of its first part."""
    first = next(part for part in parts_of(path) if part.stat().st_size)
    return sniff(first, head_lines(first))


@contextmanager
def _open_text(path: Path) -> Iterator[Table]:
    lines = head_lines(path)
    if pinocchio.is_pinocchio_text(lines):
        yield text_table(path, "PINOCCHIO ASCII", pinocchio.pinocchio_layout(lines))
    elif ecsv.is_ecsv(lines):
        layout = ecsv.ecsv_layout(path, lines)
        yield text_table(path, "ECSV", layout) if layout else ecsv.vector_ecsv_table(path)
    else:
        yield text_table(path, "text", sniff(path, lines))


# The first entry whose test passes on the file's first bytes reads it.
FORMATS: tuple[tuple[Callable[[bytes], bool], Opener], ...] = (
    (lambda start: start.startswith(b"\x93NUMPY"), open_npy),
    (lambda start: start.startswith(b"PK\x03\x04"), open_npz),
    (lambda start: start.startswith(b"SIMPLE  ="), open_fits),
    (lambda start: start.startswith(b"PAR1"), open_parquet),
    (is_hdf5, open_hdf5),
    (pinocchio.is_pinocchio_binary, pinocchio.open_pinocchio_binary),
    (lambda start: True, _open_text),
)


@contextmanager
def open_table(
    path: Path, hdu: Hdu | None = None, suits: Callable[[Table], bool] | None = None
) -> Iterator[Table]:
    """Of a FITS file's tables: that of ``hdu``, or the one that ``suits``, or else the first."""
    if isinstance(path, TableInMemory):
        yield _with_masks(path.table)
        return
    with ExitStack() as stack:
        tables, parts = {}, parts_of(path)
        for part in parts:
            with reading(part) as stream:
                start = stream.read(4096)
            if start:  # a part may have no halos, and then no bytes
                opener = next(opener for fits, opener in FORMATS if fits(start))
                if opener is open_fits:
                    opener = partial(open_fits, hdu=hdu, suits=suits)
                elif hdu is not None:
                    raise LincovError(f"{part}: it is no FITS file, so leave out hdu (--hdu).")
                tables[part] = _with_masks(stack.enter_context(opener(part)))
        tables = {part: table for part, table in tables.items() if table.names}
        if not tables:
            raise LincovError(f"{path}: the file is empty, or has no columns of numbers.")
        require_all_parts(path, parts, max(table.files for table in tables.values()))
        yield tables[path] if parts == [path] else joined(tables)


def _with_masks(table: Table) -> Table:
    """With NaN where a column of masks, as astropy and numpy.ma store them, marks a cell.

    The masks stay, so that columns keep their numbers.
    """
    places = {name: column for column, name in enumerate(table.names)}
    masks = {
        column: places[mask]
        for column, name in enumerate(table.names)
        for mask in _mask_names(name)
        if mask in places
    }
    if not masks:
        return table

    def read(rows: slice, columns: Sequence[int], lenient: bool) -> list[Column]:
        wanted = sorted({*columns, *(masks[k] for k in columns if k in masks)})
        values = dict(zip(wanted, table.part(rows).read(wanted, lenient), strict=True))
        return [
            np.where(values[masks[k]] != 0, np.nan, values[k]) if k in masks else values[k]
            for k in columns
        ]

    def read_words(columns: Sequence[int], lenient: bool, rows: slice = ALL_ROWS) -> list[Word]:
        part = table.part(rows)
        return [
            np.ma.masked_where(part.read([masks[k]], lenient)[0] != 0, word) if k in masks else word
            for k, word in zip(columns, part.read_words(columns, lenient), strict=True)
        ]

    return replace(
        table,
        read=partial(read, ALL_ROWS),
        read_words=read_words,
        read_rows=read if table.read_rows else None,
        marked=table.marked | {table.names[k] for k in masks},
    )


def _mask_names(name: str) -> list[str]:
    """z.mask for z, pos.mask[0] for pos[0], and mask for an array called data."""
    stem, bracket, part = name.partition("[")
    stems = [f"{stem}.mask"]
    if re.fullmatch(r"(.*[/.])?_?data", stem):
        stems.append(stem.removesuffix("data") + "mask")
    return [f"{mask}{bracket}{part}" for mask in stems]
