"""What every file format is reduced to: numbered columns, read on demand."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.errors import LincovError

Column = NDArray[np.float64]
MAX_COLUMNS = 10_000
DROP_ADVICE = "A catalogue's bad rows can be left out with drop_bad_rows (--drop-bad-rows)."


def _row_number(row: int) -> str:
    return f"row {row + 1}"


@dataclass(frozen=True)
class Table:
    """``read(columns, lenient)`` gives the chosen columns as float64.

    A row that cannot be parsed is an error, or NaN if ``lenient``.
    """

    kind: str
    names: tuple[str, ...]  # "" for a column without a name; "pos[0]" for part of a vector
    read: Callable[[Sequence[int], bool], list[Column]]
    locate: Callable[[int], str] = _row_number  # a row's place in the file, for messages
    units: Mapping[str, str] = field(default_factory=dict)  # by name, where the file states them
    names_are_prose: bool = False  # a comment that only happens to have a word for each column
    # Units in a row of their own or in loose attributes, and columns whose missing cells are marked
    # apart from their values. The first release saw neither, which first_release.py must know.
    units_aside: Mapping[str, str] = field(default_factory=dict)
    marked: frozenset[str] = frozenset()

    def unit(self, column: int) -> str:
        name = self.names[column]
        return self.units.get(name) or self.units_aside.get(name, "")


def table_of_arrays(
    path: Path,
    kind: str,
    shapes: Mapping[str, tuple[int, ...]],
    load: Callable[[str, int | None], Any],
    units: Mapping[str, str] | None = None,
    units_aside: Mapping[str, str] | None = None,
    marked: Container[str] = (),
) -> Table:
    """A table of named arrays. ``load(name, k)`` gives column k of one, or a whole 1-D one.

    An array that is alone, or has no name, is a table by itself.
    """
    shapes = {name: shape for name, shape in shapes.items() if len(shape) in (1, 2)}
    parts = [
        (name, part)
        for name, shape in shapes.items()
        for part in ([None] if len(shape) == 1 else range(min(shape[1], MAX_COLUMNS)))
    ]
    labels = [name if part is None or not name else f"{name}[{part}]" for name, part in parts]

    def read(columns: Sequence[int], lenient: bool) -> list[Column]:
        lengths = {parts[column][0]: shapes[parts[column][0]][0] for column in columns}
        if len(set(lengths.values())) > 1:
            raise LincovError(f"{path}: the columns differ in length: {lengths}.")
        loaded = []
        for column in columns:
            values = load(*parts[column])
            if values.dtype.kind not in "biuf":
                raise LincovError(f"{path}: column {labels[column]} does not hold real numbers.")
            loaded.append(np.ma.filled(values.astype(np.float64), np.nan))
        return [np.asarray(values) for values in loaded]

    arrays = {label: name for label, (name, _) in zip(labels, parts, strict=True)}
    return Table(
        kind,
        tuple(labels),
        read,
        units={label: (units or {}).get(name, "") for label, name in arrays.items()},
        units_aside={label: (units_aside or {}).get(name, "") for label, name in arrays.items()},
        marked=frozenset(label for label, name in arrays.items() if name in marked),
    )


def field_shapes(array: Any) -> dict[str, tuple[int, ...]]:
    """The shape of each field of a structured array."""
    return {name: array.shape + array.dtype[name].shape for name in array.dtype.names}


def pick(array: Any, part: int | None) -> Any:
    return array[:] if part is None else array[:, part]
