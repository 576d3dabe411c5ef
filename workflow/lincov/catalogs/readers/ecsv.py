"""astropy's ECSV: a text table whose comments describe its columns in YAML."""

from itertools import takewhile
from pathlib import Path

import yaml

from lincov.catalogs.readers.text_layout import Dialect, TextLayout
from lincov.catalogs.table import Table, pick, table_of_arrays
from lincov.errors import LincovError
from lincov.files import text_blocks


def is_ecsv(lines: list[str]) -> bool:
    return lines[0].startswith("# %ECSV")


def ecsv_layout(path: Path, lines: list[str]) -> TextLayout | None:
    """None for a table with vector columns, which only astropy can read."""
    comments = list(takewhile(lambda line: line.startswith("#"), lines))
    try:
        header = yaml.load("\n".join(line[2:] for line in comments[1:]), yaml.BaseLoader)
        columns, comma = header["datatype"], header.get("delimiter") == ","
        names = tuple(column["name"] for column in columns)
    except (yaml.YAMLError, KeyError, TypeError) as error:
        raise LincovError(f"{path}: the ECSV header is damaged ({error}).") from None
    if any("subtype" in column for column in columns):
        return None
    units = {column["name"]: column.get("unit", "") for column in columns}
    return TextLayout(
        Dialect("," if comma else None, False, booleans=True), len(comments) + 1, names, units
    )


def vector_ecsv_table(path: Path) -> Table:
    from astropy.table import Table as AstropyTable

    try:
        lines = b"".join(text_blocks(path)).decode().splitlines()
        table = AstropyTable.read(lines, format="ascii.ecsv")
    except ValueError as error:
        raise LincovError(f"{path}: {' '.join(str(error).split())}") from None
    shapes = {name: table[name].shape for name in table.colnames}
    return table_of_arrays(
        path,
        "ECSV",
        shapes,
        lambda name, k: pick(table[name].data, k),
        {n: str(table[n].unit or "") for n in shapes},
    )
