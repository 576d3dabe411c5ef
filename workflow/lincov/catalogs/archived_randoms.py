"""Randoms that are stored without coordinates, as DESI archives those of its mocks.

Each has a TARGETID, which gives its RA and Dec in a file of parent randoms, and a TARGETID_DATA,
the galaxy whose redshift it has. Nothing else is taken from that galaxy: a random's NX, and so its
FKP weight, depends on its own place on the sky.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lincov.catalogs.formats import open_table
from lincov.catalogs.names import find_column, plain
from lincov.catalogs.selection import group_of
from lincov.catalogs.table import ALL_ROWS, Column, Table, table_of_arrays
from lincov.errors import LincovError

_SPACED_ROWS = 20_000
Rows = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class ColumnsById:
    """Columns of some files, in the order of their TARGETID."""

    ids: NDArray[np.int64]
    columns: dict[str, Column]

    def find(self, ids: NDArray[np.int64]) -> Rows:
        """The row of each, or -1."""
        rows = np.searchsorted(self.ids, ids)
        return np.where(np.append(self.ids, -1)[rows] == ids, rows, -1)


def read_parent(path: Path, spaced: bool = False) -> ColumnsById:
    """With ``spaced``, only some rows from all over the file."""
    return _read_targets([path], ["RA", "DEC"], [], spaced)


def _read_targets(
    paths: Sequence[Path], names: Sequence[str], optional: Sequence[str], spaced: bool = False
) -> ColumnsById:
    ids, values = [], []
    for path in paths:
        with open_table(path) as table:
            if spaced:
                table = table.spaced(0, _SPACED_ROWS)
            ids.append(_ids(path, table, "TARGETID"))
            there = [*names, *(name for name in optional if _has(table, name))]
            columns = table.read([find_column(path, table.names, name) for name in there], True)
            values.append(dict(zip(there, columns, strict=True)))
    order = np.argsort(np.concatenate(ids), kind="stable")
    in_all = [name for name in values[0] if all(name in part for part in values)]
    targets = ColumnsById(
        np.concatenate(ids)[order],
        {name: np.concatenate([part[name] for part in values])[order] for name in in_all},
    )
    twice = (np.diff(targets.ids) == 0) & (np.diff(targets.columns[names[0]]) != 0)
    if twice.any():
        raise LincovError(
            f"{', '.join(map(str, paths))}: TARGETID {targets.ids[twice.argmax()]} has two values "
            f"of {names[0]}. Give randoms.coordinates_from only the files of these randoms."
        )
    return targets


def _has(table: Table, name: str) -> bool:
    return plain(name) in map(plain, table.names)


def _ids(path: Path, table: Table, name: str) -> NDArray[np.int64]:
    """They have too many digits for a float."""
    (ids,) = table.read_words([find_column(path, table.names, name)], False)
    return np.asarray(ids).astype(np.int64)


@dataclass(frozen=True)
class Coordinates:
    """Where one mock's randoms have theirs. ``read`` is as read_parent."""

    parents: Sequence[Path]
    galaxies: Sequence[Path]
    read: Callable[[Path, bool], ColumnsById]

    def complete(self, path: Path, table: Table, spaced: bool = False) -> Table:
        """With RA, DEC, Z and, where the galaxies show its P0, WEIGHT_FKP.

        With ``spaced``, only the rows that some rows of the parents give, which is much quicker.
        """
        if all(_has(table, name) for name in ("RA", "DEC", "Z")):
            return table
        galaxies = _read_targets(self.galaxies, ["Z"], ["NX", "WEIGHT_FKP"])
        power = _fkp_power(galaxies) if _has(table, "NX") else None

        @cache
        def joined() -> tuple[Rows | slice, dict[str, Column]]:
            rows, found = self._on_sky(path, _ids(path, table, "TARGETID"), spaced)
            places = galaxies.find(_ids(path, table, "TARGETID_DATA")[rows])
            if lost := np.count_nonzero(places < 0):
                raise LincovError(
                    f"{path}: the TARGETID_DATA of {lost:,} randoms is no galaxy of "
                    f"{', '.join(map(str, self.galaxies))}. List this mock's galaxies of both "
                    "caps in randoms.coordinates_from.galaxies."
                )
            return rows, found | {"Z": galaxies.columns["Z"][places]}

        @cache
        def column(name: str) -> Column:
            rows, found = joined()
            if name not in added:
                return table.read([find_column(path, table.names, name)], True)[0][rows]
            if added[name] == "WEIGHT_FKP":
                return 1 / (1 + column("NX") * (power or 0))
            return found[added[name]]

        key = find_column(path, table.names, "TARGETID")
        wanted = ["RA", "DEC", "Z", *(["WEIGHT_FKP"] if power else [])]
        group = group_of(table.names[key])
        added = {group + name: name for name in wanted if not _has(table, name)}
        length = table.lengths[key] if table.lengths and not spaced else len(joined()[1]["Z"])
        kind = f"{table.kind} joined by TARGETID"
        if "WEIGHT_FKP" in added.values():
            kind += f", with WEIGHT_FKP from NX and P0 = {power:g}"
        shapes = dict.fromkeys([*table.names, *added], (length,))
        whole = table_of_arrays(
            path, kind, shapes, lambda name, _, rows: column(name)[rows], in_parts=True
        )
        return replace(whole, units=table.units, locate=table.locate)

    def _on_sky(
        self, path: Path, ids: NDArray[np.int64], spaced: bool
    ) -> tuple[Rows | slice, dict[str, Column]]:
        """The rows that have a parent, and their RA and DEC."""
        in_file = ColumnsById(np.sort(ids), {})
        shared = {
            p: np.count_nonzero(in_file.find(self.read(p, True).ids) >= 0) for p in self.parents
        }
        likeliest = sorted(shared, key=shared.__getitem__, reverse=True)
        for parent in likeliest:
            targets = self.read(parent, spaced)
            places = targets.find(ids)
            if spaced or (places >= 0).all():
                rows = np.flatnonzero(places >= 0) if spaced else ALL_ROWS
                return rows, {name: x[places[rows]] for name, x in targets.columns.items()}
        raise LincovError(
            f"{path}: no file of randoms.coordinates_from.randoms has all its TARGETIDs, not even "
            f"{likeliest[0]}. List the parent randoms that it was cut from."
        )


def _fkp_power(galaxies: ColumnsById) -> float | None:
    """The P0 for which their WEIGHT_FKP is 1 / (1 + NX P0), if there is one."""
    density, weight = galaxies.columns.get("NX"), galaxies.columns.get("WEIGHT_FKP")
    if density is None or weight is None or not (known := (density > 0) & (weight > 0)).any():
        return None
    power = float(f"{np.median((1 / weight[known] - 1) / density[known]):.5g}")
    return power if np.allclose(weight[known], 1 / (1 + density[known] * power), 1e-4) else None
