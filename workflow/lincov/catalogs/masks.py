"""Masks that are stored as columns of their own, as astropy and numpy.ma store them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lincov.catalogs.table import ALL_ROWS, Column, Table, Word


def with_masks(table: Table) -> Table:
    """With NaN in the masked cells. The masks stay, so that columns keep their numbers."""
    places = {name: column for column, name in enumerate(table.names)}
    masks = {
        column: places[mask]
        for column, name in enumerate(table.names)
        for mask in _mask_names(name)
        if mask in places
    }
    if not masks:
        return table

    def read(rows: slice, columns: Sequence[int], lenient: bool) -> list[Column]:
        wanted = sorted({*columns, *(masks[k] for k in columns if k in masks)})
        values = dict(zip(wanted, table.part(rows).read(wanted, lenient), strict=True))
        return [
            np.where(values[masks[k]] != 0, np.nan, values[k]) if k in masks else values[k]
            for k in columns
        ]

    def read_words(columns: Sequence[int], lenient: bool, rows: slice = ALL_ROWS) -> list[Word]:
        part = table.part(rows)
        return [
            np.ma.masked_where(part.read([masks[k]], lenient)[0] != 0, word) if k in masks else word
            for k, word in zip(columns, part.read_words(columns, lenient), strict=True)
        ]

    return replace(
        table,
        read=partial(read, ALL_ROWS),
        read_words=read_words,
        read_rows=read if table.read_rows else None,
        marked=table.marked | {table.names[k] for k in masks},
    )


def _mask_names(name: str) -> list[str]:
    """z.mask for z, pos.mask[0] for pos[0], and mask for an array called data."""
    stem, bracket, part = name.partition("[")
    stems = [f"{stem}.mask"]
    if re.fullmatch(r"(.*[/.])?_?data", stem):
        stems.append(stem.removesuffix("data") + "mask")
    return [f"{mask}{bracket}{part}" for mask in stems]
