"""Recognise a file's format by its content."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from lincov.catalogs.hdf5 import open_hdf5
from lincov.catalogs.numpy_files import open_npy, open_npz
from lincov.catalogs.table import Table
from lincov.catalogs.text import open_text
from lincov.files import reading

Opener = Callable[[Path], AbstractContextManager[Table]]
_HDF5 = b"\x89HDF\r\n\x1a\n"
# The first entry whose test passes on the file's first bytes reads it.
FORMATS: tuple[tuple[Callable[[bytes], bool], Opener], ...] = (
    (lambda start: start.startswith(b"\x93NUMPY"), open_npy),
    (lambda start: start.startswith(b"PK\x03\x04"), open_npz),
    (lambda start: any(start.startswith(_HDF5, at) for at in (0, 512, 1024, 2048)), open_hdf5),
    (lambda start: True, open_text),
)


def open_table(path: Path) -> AbstractContextManager[Table]:
    with reading(path) as stream:
        start = stream.read(4096)
    return next(opener for fits, opener in FORMATS if fits(start))(path)
