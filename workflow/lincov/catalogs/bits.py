"""Bitwise weights, which are read as integers throughout: a float keeps only 53 bits."""

import re
from collections.abc import Sequence
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from lincov.catalogs.names import find_column
from lincov.catalogs.selection import ColumnSelection
from lincov.catalogs.table import DROP_ADVICE, Table
from lincov.errors import LincovError

BitColumns = str | int | Sequence[str | int]


def bit_columns(chosen: ColumnSelection, wanted: BitColumns, taken: Sequence[int]) -> list[int]:
    """The name of an array stands for all its words. ``taken`` are those with another use."""
    items = list(wanted) if isinstance(wanted, list | tuple | range) else [wanted]
    is_column = [isinstance(item, str | Integral) and not isinstance(item, bool) for item in items]
    if not items or not all(is_column):
        raise LincovError(
            "bits must name columns of the file, such as BITWEIGHTS, or number them from 0."
        )
    try:
        columns = [column for item in items for column in _words_of(chosen, item)]
    except LincovError as error:
        raise LincovError(f"{error} It was named for the bitwise weights.") from None
    for column in columns:
        if column in taken or columns.count(column) > 1:
            raise LincovError(
                f"{chosen.path}: column {chosen.names[column] or column} is given twice for the "
                "bitwise weights, or also as a coordinate or in the weight. Give it one use."
            )
    return columns


def _words_of(chosen: ColumnSelection, item: object) -> list[int]:
    if isinstance(item, Integral):
        return [find_column(chosen.path, chosen.names, int(item))]
    assert isinstance(item, str)
    stems = [re.sub(r"\[\d+\]$", "", name) for name in chosen.names]
    arrays = sorted({stem for stem, name in zip(stems, chosen.names, strict=True) if stem != name})
    if any(f"/{array}".lower().endswith(f"/{item.lower()}") for array in arrays):
        array = arrays[find_column(chosen.path, arrays, item)]
        return [column for column, stem in enumerate(stems) if stem == array]
    return [chosen.named(item)]


def read_bits(
    chosen: ColumnSelection, table: Table, columns: Sequence[int], rows: int, drop: bool
) -> tuple[NDArray[np.uint64], NDArray[np.bool_]]:
    """As (rows, words), and the rows that have them all. Without ``drop``, every row must."""
    words = table.read_words(columns, drop)
    if len(words[0]) != rows:
        raise LincovError(
            f"{chosen.path}: it has {rows} points, but bitwise weights for {len(words[0])}. They "
            "need a row for each point."
        )
    whole = ~np.any([np.ma.getmaskarray(word) for word in words], axis=0)
    if not (drop or whole.all()):
        raise LincovError(
            f"{chosen.path}, {table.locate(int(whole.argmin()))}: a bitwise weight is missing. "
            f"{DROP_ADVICE}"
        )
    plain = [np.ma.getdata(word) for word in words]
    if all(word.dtype.kind == "b" for word in plain):  # a column for each rerun
        flags = np.column_stack(plain + [np.zeros(rows, bool)] * (-len(plain) % 64))
        return np.packbits(flags, axis=1, bitorder="little").view("<u8"), whole
    # A narrower word is filled with zeros, whatever its sign.
    unsigned = [word.astype(f"u{word.dtype.itemsize}") for word in plain]
    return np.column_stack(unsigned).astype(np.uint64, copy=False), whole
