"""Recognise a file's format by its content."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path

from lincov.catalogs.masks import with_masks
from lincov.catalogs.parts import joined, parts_of, require_all_parts
from lincov.catalogs.readers import ecsv, pinocchio
from lincov.catalogs.readers.fits import Hdu, open_fits
from lincov.catalogs.readers.hdf5 import open_hdf5
from lincov.catalogs.readers.hdf5_links import is_hdf5
from lincov.catalogs.readers.in_memory import TableInMemory
from lincov.catalogs.readers.numpy_files import open_npy, open_npz
from lincov.catalogs.readers.parquet import open_parquet
from lincov.catalogs.readers.text import head_lines, text_table
from lincov.catalogs.readers.text_layout import Layout, sniff
from lincov.catalogs.table import Table
from lincov.errors import LincovError
from lincov.files import reading

Opener = Callable[[Path], AbstractContextManager[Table]]


def text_layout(path: Path) -> Layout:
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
        yield path.table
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
                tables[part] = with_masks(stack.enter_context(opener(part)))
        tables = {part: table for part, table in tables.items() if table.names}
        if not tables:
            raise LincovError(f"{path}: the file is empty, or has no columns of numbers.")
        require_all_parts(path, parts, max(table.files for table in tables.values()))
        yield tables[path] if parts == [path] else joined(tables)
