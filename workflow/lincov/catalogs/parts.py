"""A catalogue that is split into NAME.0, NAME.1 and so on, or that rests on other files."""

import glob
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from lincov.catalogs.readers.hdf5_links import is_hdf5, linked_files
from lincov.catalogs.table import ALL_ROWS, Column, Table, Word
from lincov.errors import LincovError


def parts_of(path: Path) -> list[Path]:
    """The file itself, or if it does not exist, its parts. A missing last part cannot be seen."""
    if path.exists():
        return [path]
    stem, end = _around_number(path)
    numbers = sorted(parts_present(path).values())
    if missing := set(range(len(numbers))) - set(numbers):
        raise LincovError(f"{path}: part {min(missing)} of its {numbers[-1] + 1} parts is missing.")
    return [Path(f"{stem}.{number}{end}") for number in numbers] or [path]


def parts_present(path: Path) -> dict[str, int]:
    """The number of each file that is named as one of its parts. Some may be missing."""
    stem, end = _around_number(path)
    names = glob.glob(f"{glob.escape(stem)}.[0-9]*{end}")
    between = {name: name[len(stem) + 1 :].removesuffix(end) for name in names}
    return {name: int(number) for name, number in between.items() if number.isdigit()}


def size_of(path: Path) -> int:
    """Of all its parts in bytes, and 0 if any is absent or a link that leads nowhere."""
    try:
        return sum(part.stat().st_size for part in parts_of(path))
    except (OSError, LincovError):
        return 0


def has_first_part(path: Path) -> bool:
    """This is quick in a folder of many files, whereas `parts_of` searches it."""
    return Path(".0".join(_around_number(path))).exists()


def _around_number(path: Path) -> tuple[str, str]:
    """What stands before and after the number of a part."""
    # Gadget puts the number before the suffix. So do many who number their mocks, but then the
    # file that lacks it is refused when it is opened.
    if path.suffix in (".hdf5", ".h5") and path.with_suffix(f".0{path.suffix}").exists():
        return str(path.with_suffix("")), path.suffix
    return str(path), ""


def files_behind(path: Path) -> list[Path]:
    """The other files, present or not, whose content an HDF5 catalogue depends on.

    They are the sources of virtual datasets, the targets of external links and external raw
    storage, and in turn what those depend on. A file that cannot be read has none.
    """
    parts: list[Path] = []
    with suppress(LincovError):
        parts = parts_of(path)
    files = list(parts)
    for file in files:
        with suppress(OSError, RuntimeError, ValueError, KeyError), file.open("rb") as stream:
            if is_hdf5(stream.read(4096)):
                files += set(map(Path.resolve, linked_files(file))) - set(map(Path.resolve, files))
    return sorted(files[len(parts) :])


def require_all_parts(path: Path, parts: Sequence[Path], stated: int) -> None:
    """``stated`` is the number of parts that one of them gives, or 1."""
    if stated > len(parts):
        whole = re.sub(r"\.\d+(?=(\.\w+)?$)", "", path.name)
        remedy = f"Give {whole} to read all." if parts == [path] else "Put the others back."
        raise LincovError(
            f"{path}: this is only {len(parts)} of the {stated} files of a snapshot, as its header "
            f"says. {remedy}"
        )
    if stated == 1 and parts[0].name != f"{path.name}.0" and parts != [path]:
        raise LincovError(f"{path}: No such file, and {parts[0].name} is no part of a snapshot.")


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
                number = [suffix[1:] for suffix in path.suffixes if suffix[1:].isdigit()][-1]
                return f"part {number}, {tables[path].locate(row)}"
            row -= length
        raise IndexError(row)

    return replace(
        first,
        kind=f"{first.kind} in {len(tables)} parts",
        read=read,
        read_words=read_words,
        locate=locate,
        names_are_prose=False,
        marked=frozenset(name for table in tables.values() for name in table.marked),
        lengths=(),
        read_rows=None,
    )
