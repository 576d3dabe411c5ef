""".npy and .npz files."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from lincov.catalogs.names import is_in_rows
from lincov.catalogs.table import MAX_COLUMNS, Table, field_shapes, pick, table_of_arrays
from lincov.errors import LincovError
from lincov.files import binary_source


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except LincovError:
        raise
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        cause = "holds Python objects" if "bject" in str(error) else "is truncated or damaged"
        raise LincovError(f"{path}: the file {cause} ({error}).") from None


def read_npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The array's shape and type. The stream is left at its data."""
    npy = np.lib.format
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    return shape, dtype


@contextmanager
def open_npy(path: Path) -> Iterator[Table]:
    source = binary_source(path)
    with _explained(path):
        try:
            array = np.load(source, mmap_mode=None if isinstance(source, io.BytesIO) else "r")
        except OSError:  # some file systems cannot map a file
            array = np.load(source)
    yield array_table(path, ".npy", array)


@contextmanager
def open_npz(path: Path) -> Iterator[Table]:
    with _explained(path), zipfile.ZipFile(binary_source(path)) as archive:
        members = {name[:-4]: name for name in archive.namelist() if name.endswith(".npy")}

        @lru_cache(maxsize=1)
        def load(name: str) -> Any:
            with archive.open(members[name]) as stream:
                array = np.lib.format.read_array(stream)
            return array.T if is_in_rows(name, array.shape) else array

        def shape(name: str) -> tuple[int, ...]:
            with archive.open(members[name]) as stream:
                return read_npy_header(stream)[0]

        shapes = {name: shape(name) for name in members}
        turned = {name: extent[::-1] for name, extent in shapes.items() if is_in_rows(name, extent)}
        if len(members) == 1:
            table = array_table(path, ".npz", load(next(iter(members))))
        else:
            table = table_of_arrays(path, ".npz", shapes | turned, lambda n, k: pick(load(n), k))
        yield replace(table, former_columns=0) if turned else table


def array_table(path: Path, kind: str, array: Any) -> Table:
    if array.dtype.names:
        return table_of_arrays(
            path,
            kind,
            field_shapes(array),
            lambda name, k, rows: pick(array[name], k, rows),
            in_parts=True,
        )
    if array.ndim not in (1, 2) or array.shape[1:] > (MAX_COLUMNS,):
        raise LincovError(
            f"{path}: the array has shape {array.shape}. A catalogue has one row per point."
        )
    return table_of_arrays(
        path, kind, {"": array.shape}, lambda _, k, rows: pick(array, k, rows), in_parts=True
    )
