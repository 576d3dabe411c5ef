"""From a file to a catalogue."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from lincov.catalogs.formats import open_table
from lincov.catalogs.names import ALIASES, find_column, find_role, is_known, listing
from lincov.errors import LincovError
from lincov.survey.catalog import Catalog

Columns = Mapping[str, str | int] | Sequence[str]
_POSITION, _VELOCITY = ("x", "y", "z"), ("vx", "vy", "vz")


def read_catalog(
    path: str | os.PathLike[str], *, columns: Columns | None = None, velocities: bool = False
) -> Catalog:
    """Read positions in Mpc/h, and weights if there are any.

    columns: a name for each of the file's columns, or a mapping from a role (x, y, z, vx, vy, vz,
        weight) to a column's name or its number from 0. By default the usual names are recognised.
    velocities: read velocities too.
    """
    path = Path(path)
    with open_table(path) as table:
        names = list(table.names)
        given: Mapping[str, str | int] = {}
        if isinstance(columns, Mapping):
            given = columns
        elif columns is not None:
            names = list(columns)
        elif len(names) == 3 and not any(map(is_known, names)):
            names = list(_POSITION)
        chosen = {}
        for role in ALIASES:
            found = (
                find_column(path, names, given[role])
                if role in given
                else find_role(path, names, role)
            )
            if role in _VELOCITY and not velocities:
                continue
            if found is not None:
                chosen[role] = found
            elif role != "weight":
                raise LincovError(f"{path}: no column for {role}. {listing(names)} Set `columns`.")
        values = dict(zip(chosen, table.read(list(chosen.values()), False), strict=True))
        for role, column in values.items():
            if not np.isfinite(column).all():
                row = int(np.isfinite(column).argmin())
                raise LincovError(f"{path}, {table.locate(row)}: {role} is {column[row]}.")
    return Catalog(
        np.column_stack([values[role] for role in _POSITION]),
        values.get("weight"),
        np.column_stack([values[role] for role in _VELOCITY]) if velocities else None,
    )
