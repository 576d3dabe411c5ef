"""Text tables: whitespace, CSV and their kin.

A block of lines goes to Arrow's parser first. If that objects to anything, the block is parsed
line by line, which knows more ways to write a number and can name the line at fault.
"""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.readers.text_layout import COMMENT, TextLayout, last_decimals
from lincov.catalogs.table import ALL_ROWS, DROP_ADVICE, Column, Table, Word
from lincov.errors import LincovError
from lincov.files import text_blocks

_HEAD_LINES = 20_000
_COMMENT_LINE = re.compile(f"^{COMMENT}.*$".encode(), re.MULTILINE)
_INTEGER = re.compile(r"[-+]?\d{1,20}|0[xX][\da-fA-F]{1,16}", re.ASCII)
# With so many different words, 33 reruns cannot all agree by chance.
_ENOUGH_WORDS = 20


def text_table(path: Path, kind: str, layout: TextLayout) -> Table:
    return Table(
        kind,
        layout.names,
        partial(_read, path, layout),
        partial(_read_words, path, layout),
        partial(_locate, path, layout),
        layout.units,
        layout.names_are_prose,
        layout.units_aside or {},
        remarks=layout.above,
    )


def head_lines(path: Path) -> list[str]:
    first = next(filter(None, text_blocks(path)), b"")
    return [_decode(line) for line in first.split(b"\n", _HEAD_LINES)[:_HEAD_LINES]]


def _decode(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")


def _body(path: Path, skip: int) -> Iterator[tuple[int, bytes]]:
    """Blocks from the first row on, each with the number of its first line."""
    number = skip + 1
    for block in filter(None, text_blocks(path)):
        if skip:
            block, skip = b"".join(block.split(b"\n", skip)[skip:]), 0
        yield number, block
        number += int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10))  # faster than count()


def _rows(layout: TextLayout, first: int, block: bytes) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(block.split(b"\n"), first):
        if fields := layout.dialect.fields(_decode(line)):
            yield number, fields


def _locate(path: Path, layout: TextLayout, row: int) -> str:
    for first, block in _body(path, layout.skip):
        parsed = _parse_quickly(layout, block, [0])
        rows = sum(1 for _ in _rows(layout, first, block)) if parsed is None else len(parsed[0])
        if row < rows:
            return f"line {next(islice(_rows(layout, first, block), row, None))[0]}"
        row -= rows
    raise IndexError(row)


def _parsed_ahead(
    path: Path, layout: TextLayout, columns: Sequence[int]
) -> Iterator[tuple[int, bytes, Future[list[Column] | None]]]:
    """Blocks in order, with two threads parsing the next ones while the file is read."""
    ahead: deque[tuple[int, bytes, Future[list[Column] | None]]] = deque()
    with ThreadPoolExecutor(2) as pool:
        for first, block in _body(path, layout.skip):
            ahead.append((first, block, pool.submit(_parse_quickly, layout, block, columns)))
            if len(ahead) > 3:
                yield ahead.popleft()
        yield from ahead


def _read(path: Path, layout: TextLayout, columns: Sequence[int], lenient: bool) -> list[Column]:
    loaded, rows = [np.empty(0) for _ in columns], 0
    first, block = 0, b""
    for first, block, quick in _parsed_ahead(path, layout, columns):
        parsed = quick.result()
        if parsed is None:
            parsed = _parse_lines(path, layout, first, block, columns, lenient)
        end = rows + len(parsed[0])
        for column, values in zip(loaded, parsed, strict=True):
            if end > len(column):  # in place: a large array's pages are remapped, not copied
                column.resize(end + end // 8, refcheck=False)
            column[rows:end] = values
        rows = end
    for column in loaded:
        column.resize(rows, refcheck=False)

    unfinished = _decode(block.rpartition(b"\n")[2])
    if layout.dialect.fields(unfinished) and last_decimals(unfinished) < (
        layout.last_decimals or 0
    ):
        if not lenient:
            line = first + block.count(b"\n")
            raise LincovError(f"{path}, line {line}: the file is truncated inside a number.")
        loaded[0][-1] = np.nan
    if layout.promised not in (None, len(loaded[0])):
        raise LincovError(
            f"{path}: a line above the table holds only {layout.promised}, but {len(loaded[0])} "
            "rows follow. If the file is whole and that is no row count, start the line with #."
        )
    return loaded


def _read_words(
    path: Path, layout: TextLayout, columns: Sequence[int], lenient: bool, rows: slice = ALL_ROWS
) -> list[Word]:
    blocks: list[Any] = [np.ma.zeros((len(columns), 0), np.uint64)]
    for first, block in _body(path, layout.skip):
        quick = _parse_quickly(layout, block, columns, "int64")
        quick = quick or _parse_quickly(layout, block, columns, "uint64")
        if quick is None:
            blocks.append(_parse_words(path, layout, first, block, columns, lenient))
        else:
            blocks.append(np.ma.array(quick).astype(np.uint64))
    words = np.ma.concatenate(blocks, axis=1)
    # Text does not say how wide a word is, and so how many bits a minus sign stands for.
    signed = words.compressed().view(np.int64)
    if (signed == signed.astype(np.int32)).all() and len(np.unique(signed)) >= _ENOUGH_WORDS:
        words = words.astype(np.uint32)
    return list(words[:, rows])


def _parse_words(
    path: Path, layout: TextLayout, first: int, block: bytes, columns: Sequence[int], lenient: bool
) -> Any:
    """As (columns, rows). A line of the wrong length is left to the reading of its other fields."""
    cells: list[int | None] = []
    for number, fields in _rows(layout, first, block):
        for column in columns:
            field = fields[column].strip('"') if column < len(fields) else ""
            cells.append(_integer(field.replace("\u2212", "-"), layout.dialect.booleans))
            if cells[-1] is None and not lenient:
                raise LincovError(
                    f"{path}, line {number}: {field!r} in column {layout.names[column] or column} "
                    "is not an integer of 64 bits, as a bitwise weight must be. A float keeps "
                    "only 53 bits, so save them as integers from the start."
                )
    words = np.array([cell or 0 for cell in cells], np.uint64)
    return np.ma.array(words, mask=[cell is None for cell in cells]).reshape(-1, len(columns)).T


def _integer(field: str, booleans: bool) -> int | None:
    """The 64 bits of a signed or an unsigned one."""
    if booleans and field in ("True", "False"):
        return int(field == "True")
    if not _INTEGER.fullmatch(field):
        return None
    value = int(field, 16 if "x" in field.lower() else 10)
    return value % 2**64 if -(2**63) <= value < 2**64 else None


def _parse_quickly(
    layout: TextLayout, block: bytes, columns: Sequence[int], kind: str = "float64"
) -> list[Column] | None:
    import pyarrow
    from pyarrow import csv

    if any(mark in block for mark in (b"#", b"%", b"!", b"/")):
        block = _COMMENT_LINE.sub(b"", block)
        if b"#" in block:
            return None
    if kind == "float64" and (b"D" in block or b"d" in block):
        block = block.translate(bytes.maketrans(b"Dd", b"EE"))
    dialect = layout.dialect
    names = [str(k) for k in range(len(layout.names))]
    wanted = list(dict.fromkeys(names[k] for k in columns))
    try:
        table = csv.read_csv(
            pyarrow.py_buffer(block if dialect.delimiter else _single_spaced(block)),
            read_options=csv.ReadOptions(column_names=names, use_threads=False),
            parse_options=csv.ParseOptions(delimiter=dialect.delimiter or " "),
            convert_options=csv.ConvertOptions(
                include_columns=wanted,
                column_types=dict.fromkeys(wanted, pyarrow.type_for_alias(kind)),
                null_values=[],
                decimal_point="," if dialect.decimal_comma else ".",
            ),
        )
    except pyarrow.ArrowInvalid:
        return None
    # Through the buffers, since Arrow's own conversion imports pandas.
    return [
        np.concatenate([np.empty(0, kind), *map(np.from_dlpack, table[names[k]].chunks)])
        for k in columns
    ]


def _single_spaced(block: bytes) -> memoryview:
    """One space between fields, and none at either end of a line."""
    codes = np.frombuffer(block.replace(b"\t", b" ").strip(b" "), np.uint8)
    blank = codes <= 32
    if not (blank[1:] & blank[:-1]).any():
        return codes.data
    # Of a run of spaces the last is kept, unless it ends the line; then unless it begins one.
    keep = codes != 32
    keep[:-1] |= ~blank[1:]
    codes = codes[keep]
    keep = codes != 32
    keep[1:] |= codes[:-1] != 10
    return (codes if keep.all() else codes[keep]).data


def _parse_lines(
    path: Path, layout: TextLayout, first: int, block: bytes, columns: Sequence[int], lenient: bool
) -> list[Column]:
    width, rows = len(layout.names), []
    for number, fields in _rows(layout, first, block):
        if len(fields) < width or any(fields[width:]):
            values, fault = [None], f"{len(fields)} columns, expected {width}"
        else:
            values = [layout.dialect.number(fields[k]) for k in columns]  # type: ignore[misc]
            fault = ""
        if None in values:
            if not lenient:
                column = columns[values.index(None)]
                label = layout.names[column] or column
                fault = fault or f"{fields[column]!r} in column {label} is not a number"
                raise LincovError(f"{path}, line {number}: {fault}. {DROP_ADVICE}")
            values = [None] * len(columns)
        rows.append(values)
    return list(np.array(rows, dtype=np.float64).reshape(-1, len(columns)).T)
