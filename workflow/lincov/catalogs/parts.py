"""A catalogue that is split into NAME.0, NAME.1 and so on, as PINOCCHIO writes them."""

import glob
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lincov.catalogs.table import ALL_ROWS, Column, Table, Word
from lincov.errors import LincovError


def parts_of(path: Path) -> list[Path]:
    """The file itself, or if it does not exist, its parts. A missing last part cannot be seen."""
    if path.exists():
        return [path]
    found = (name.rpartition(".")[2] for name in glob.glob(f"{glob.escape(str(path))}.[0-9]*"))
    numbers = sorted(int(suffix) for suffix in found if suffix.isdigit())
    if missing := set(range(len(numbers))) - set(numbers):
        raise LincovError(f"{path}: part {min(missing)} of its {numbers[-1] + 1} parts is missing.")
    return [path.with_name(f"{path.name}.{number}") for number in numbers] or [path]


def joined(tables: dict[Path, Table]) -> Table:
    first, lengths = next(iter(tables.values())), dict[Path, int]()
    for path, table in tables.items():
        if table.names != first.names:
            raise LincovError(f"{path}: this part has other columns than the first.")
        if any(table.unit(k) != first.unit(k) for k in range(len(first.names))):
            raise LincovError(f"{path}: this part states other units than the first.")

    def read(columns: Sequence[int], lenient: bool) -> list[Column]:
        pieces = [table.read(columns, lenient) for table in tables.values()]
        lengths.update(zip(tables, (len(piece[0]) for piece in pieces), strict=True))
        return [np.concatenate(column) for column in zip(*pieces, strict=True)]

    def read_words(columns: Sequence[int], lenient: bool, rows: slice = ALL_ROWS) -> list[Word]:
        pieces = [table.read_words(columns, lenient) for table in tables.values()]
        # Joined as they are, signed and unsigned words would become floats.
        unsigned = [
            [word if word.dtype.kind == "b" else word.astype(f"u{word.itemsize}") for word in piece]
            for piece in pieces
        ]
        return [np.ma.concatenate(column)[rows] for column in zip(*unsigned, strict=True)]

    def locate(row: int) -> str:
        for path, length in lengths.items():
            if row < length:
                return f"part {path.suffix[1:]}, {tables[path].locate(row)}"
            row -= length
        raise IndexError(row)

    return Table(
        f"{first.kind} in {len(tables)} parts",
        first.names,
        read,
        read_words,
        locate,
        first.units,
        units_aside=first.units_aside,
        marked=frozenset(name for table in tables.values() for name in table.marked),
    )
