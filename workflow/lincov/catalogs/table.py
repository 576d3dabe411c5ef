"""What every file format is reduced to: numbered columns, read on demand."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from lincov.errors import LincovError

Column = NDArray[np.float64]
Word = NDArray[Any]  # integers or booleans as they are stored, masked where a cell is missing
MAX_COLUMNS = 10_000
ALL_ROWS = slice(None)
PIECE_ROWS = 1 << 18  # of a large file, read at a time
DROP_ADVICE = "A catalogue's bad rows can be left out with drop_bad_rows (--drop-bad-rows)."


def _row_number(row: int) -> str:
    return f"row {row + 1}"


class WordReader(Protocol):
    def __call__(self, columns: Sequence[int], lenient: bool, rows: slice = ...) -> list[Word]: ...


@dataclass(frozen=True)
class Table:
    """``read(columns, lenient)`` gives the chosen columns as float64.

    A row that cannot be parsed is an error, or NaN if ``lenient``. ``read_words`` gives columns
    of integers without rounding them.
    """

    kind: str
    names: tuple[str, ...]  # "" for a column without a name; "pos[0]" for part of a vector
    read: Callable[[Sequence[int], bool], list[Column]]
    read_words: WordReader
    locate: Callable[[int], str] = _row_number  # a row's place in the file, for messages
    units: Mapping[str, str] = field(default_factory=dict)  # by name, where the file states them
    names_are_prose: bool = False  # a comment that only happens to have a word for each column
    # Units in a row of their own or in loose attributes, and columns whose missing cells are marked
    # apart from their values. The first release saw neither, which first_release.py must know.
    units_aside: Mapping[str, str] = field(default_factory=dict)
    marked: frozenset[str] = frozenset()
    # Where the format can give some rows without the others: each column's length, and `read` for
    # a slice of the rows.
    lengths: tuple[int, ...] = ()
    read_rows: Callable[[slice, Sequence[int], bool], list[Column]] | None = None
    # Where names are paths in groups: for a link's column, the first name of the same numbers.
    origins: Mapping[str, str] | None = None
    files: int = 1  # of how many the file says that it is one
    remarks: tuple[str, ...] = ()  # the lines above a text table
    warnings: tuple[str, ...] = ()
    former_columns: int | None = None  # how many former.py may show, if not all

    def part(self, rows: slice) -> "Table":
        """Messages still give a row's place in the whole file."""
        if rows == ALL_ROWS:
            return self
        assert self.read_rows is not None
        return replace(
            self,
            read=partial(self.read_rows, rows),
            read_words=partial(self.read_words, rows=rows),
            locate=lambda row: self.locate(rows.start + row * (rows.step or 1)),
            read_rows=None,
        )

    def spaced(self, column: int, rows: int) -> "Table":
        """About so many rows from all over the table, or all if its format cannot skip any."""
        if self.read_rows is None:
            return self
        return self.part(slice(0, None, max(self.lengths[column] // rows, 1)))

    def pieces(self, column: int, size: int) -> list["Table"]:
        """Of ``size`` rows each, or the whole table if its format has no parts."""
        if self.read_rows is None or self.lengths[column] <= size:
            return [self]
        return [self.part(slice(at, at + size)) for at in range(0, self.lengths[column], size)]

    def unit(self, column: int) -> str:
        name = self.names[column]
        return self.units.get(name) or self.units_aside.get(name, "")


def table_of_arrays(
    path: Path,
    kind: str,
    shapes: Mapping[str, tuple[int, ...]],
    load: Callable[..., Any],
    units: Mapping[str, str] | None = None,
    units_aside: Mapping[str, str] | None = None,
    marked: Container[str] = (),
    in_parts: bool = False,
    load_word: Callable[..., Any] | None = None,
) -> Table:
    """A table of named arrays. ``load(name, k)`` gives column k of one, or a whole 1-D one.

    An array that is alone, or has no name, is a table by itself. With ``in_parts``, ``load`` takes
    a slice of the rows as well. ``load_word`` takes its place for bitwise weights.
    """
    shapes = {name: shape for name, shape in shapes.items() if len(shape) in (1, 2)}
    parts = [
        (name, part)
        for name, shape in shapes.items()
        for part in ([None] if len(shape) == 1 else range(min(shape[1], MAX_COLUMNS)))
    ]
    labels = [name if part is None or not name else f"{name}[{part}]" for name, part in parts]

    def stored(loader: Callable[..., Any], rows: slice, columns: Sequence[int]) -> Iterator[Any]:
        lengths = {parts[column][0]: shapes[parts[column][0]][0] for column in columns}
        if len(set(lengths.values())) > 1:
            raise LincovError(f"{path}: the columns differ in length: {lengths}.")
        return (loader(*parts[k], rows) if in_parts else loader(*parts[k]) for k in columns)

    def read_words(columns: Sequence[int], lenient: bool, rows: slice = ALL_ROWS) -> list[Word]:
        words = list(stored(load_word or load, rows, columns))
        for column, word in zip(columns, words, strict=True):
            if word.dtype.kind not in "biu":
                raise LincovError(
                    f"{path}: column {labels[column] or column} holds {word.dtype.name}, and "
                    "bitwise weights must be integers. A float keeps only 53 bits, so save them "
                    "as integers from the start."
                )
        return words

    def read(rows: slice, columns: Sequence[int], lenient: bool) -> list[Column]:
        loaded = []
        for column, values in zip(columns, stored(load, rows, columns), strict=True):
            if values.dtype.kind not in "biuf":
                raise LincovError(f"{path}: column {labels[column]} does not hold real numbers.")
            loaded.append(np.ma.filled(values.astype(np.float64), np.nan))
        return [np.asarray(values) for values in loaded]

    arrays = {label: name for label, (name, _) in zip(labels, parts, strict=True)}
    return Table(
        kind,
        tuple(labels),
        partial(read, ALL_ROWS),
        read_words,
        units={label: (units or {}).get(name, "") for label, name in arrays.items()},
        units_aside={label: (units_aside or {}).get(name, "") for label, name in arrays.items()},
        marked=frozenset(label for label, name in arrays.items() if name in marked),
        lengths=tuple(shapes[name][0] for name, _ in parts),
        read_rows=read if in_parts else None,
    )


def field_shapes(array: Any) -> dict[str, tuple[int, ...]]:
    """The shape of each field of a structured array."""
    return {name: array.shape + array.dtype[name].shape for name in array.dtype.names}


def pick(array: Any, part: int | None, rows: slice = ALL_ROWS) -> Any:
    return array[rows] if part is None else array[rows, part]
