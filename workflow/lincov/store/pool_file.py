"""Randoms that are cut and converted already, in a file that all ranks map into memory.

The file is a record for each point, then a description as JSON, then the length of that and the
CRC-32 of all before it. It is named KIND-CONTENT.pool, and replaces the others of its kind.
"""

import json
import os
import re
import struct
import uuid
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from lincov.errors import LincovError
from lincov.files import CannotWrite, remove_files
from lincov.store.claims import turn_to_make
from lincov.survey.catalog import Catalog

_END = struct.Struct("<QI")
_BLOCK = 1 << 22
_ATTEMPTS = 3


@dataclass(frozen=True, eq=False)
class RandomPool:
    """Randoms to draw from, or a piece of them."""

    catalog: Catalog
    rows: NDArray[np.int64] | None = None  # of each point in its files, counted through them all


Making = tuple[Path, Iterable[RandomPool]]  # a pool's file, and its pieces


def mapped_pool(
    path: Path, pieces: Callable[[], Iterable[RandomPool]], others: Iterable[Making] = ()
) -> RandomPool:
    """The pool in this file, which one process makes from ``pieces`` if it is absent or damaged.

    The last piece's description stands for all. Any ``others`` that are absent are made beside
    it, piece by piece, so that they can share what is read.
    """
    attempts = 0
    while (pool := _open(path)) is None:
        if attempts == _ATTEMPTS:
            raise CannotWrite(f"{path} is damaged as soon as it is written. Check the disk.")
        try:
            with turn_to_make(path) as mine:
                if mine and (pool := _open(path)):
                    return pool
                if mine:
                    attempts += 1
                    _write_together(_writing(path, pieces()), others)
        except OSError as error:
            raise CannotWrite(
                f"Cannot write {path}: {error.strerror or error}. It holds the randoms for all "
                "ranks, at up to 40 bytes each. Make room there, or choose another `output`."
            ) from None
    return pool


def stamp_of(path: Path) -> tuple[int, ...]:
    """While this stays the same, a pool that was found intact is not checked again."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _record(weighted: bool, numbered: bool) -> np.dtype[Any]:
    fields: list[Any] = [("position", "<f8", 3)]
    if weighted:
        fields.append(("weight", "<f8"))
    if numbered:
        fields.append(("row", "<i8"))
    return np.dtype(fields)


def _write_together(writing: Iterator[None], others: Iterable[Making]) -> None:
    with ExitStack() as stack:
        absent = (_writing(path, pieces) for path, pieces in others if not path.exists())
        beside = [stack.enter_context(closing(other)) for other in absent]
        for _ in chain(writing, [None]):  # the last turn ends them
            for other in beside:
                with suppress(LincovError, OSError):  # whoever needs that pool will meet it again
                    next(other, None)


def _writing(path: Path, pieces: Iterable[RandomPool]) -> Generator[None, None, None]:
    """It pauses after each piece."""
    kind = re.escape(path.name.partition("-")[0])
    remove_files(path.parent, rf"{kind}-\w+\.pool(\.\w+\.partial)?")
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as stream:
            yield from _fill(stream, pieces)
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(FileNotFoundError):  # another process took this one for dead
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _fill(stream: IO[bytes], pieces: Iterable[RandomPool]) -> Iterator[None]:
    checksum, points = 0, 0
    for piece in pieces:
        catalog = piece.catalog
        layout = catalog.weights is not None, piece.rows is not None
        records = np.empty(len(catalog), _record(*layout))
        columns = {"position": catalog.positions, "weight": catalog.weights, "row": piece.rows}
        for name in records.dtype.names or ():
            records[name] = columns[name]
        content = records.tobytes()
        stream.write(content)
        checksum = zlib.crc32(content, checksum)
        points += len(catalog)
        yield
    about = [points, layout, catalog.description, catalog.dropped, catalog.warnings]
    text = json.dumps(about).encode()
    stream.write(text + _END.pack(len(text), zlib.crc32(text, checksum)))


def _open(path: Path) -> RandomPool | None:
    """None unless every byte is as it was written."""
    with suppress(OSError, ValueError, struct.error), path.open("rb") as stream:
        end = stream.seek(-_END.size, os.SEEK_END)
        length, expected = _END.unpack(stream.read())
        stream.seek(0)
        checksum = 0
        for start in range(0, end, _BLOCK):
            checksum = zlib.crc32(stream.read(min(_BLOCK, end - start)), checksum)
        if checksum != expected or length > end:
            return None
        stream.seek(end - length)
        points, (weighted, numbered), description, dropped, warnings = json.loads(
            stream.read(length)
        )
        record = _record(weighted, numbered)
        try:
            records = np.asarray(np.memmap(stream, record, "r", shape=points))
        except OSError as error:
            records = np.fromfile(path, record, points)
            warnings.append(
                f"Warning: the file system of {path.parent} refuses mmap ({error.strerror}), so "
                f"each rank holds its own {records.nbytes / 1e6:,.0f} MB of randoms. To share "
                "them, put `output` on another."
            )
        weights = records["weight"] if weighted else None
        catalog = Catalog(records["position"], weights, None, description, dropped, tuple(warnings))
        return RandomPool(catalog, records["row"] if numbered else None)
    return None
