"""Choose the columns of a table that make a catalogue."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lincov.catalogs.expression import PATCHY_COLUMNS
from lincov.catalogs.names import ALIASES, ROLES, find_column, find_role, listing, plain
from lincov.catalogs.table import Table
from lincov.errors import LincovError

Columns = Mapping[str, str | int] | Sequence[str]
POSITION, VELOCITY, SKY = ("x", "y", "z"), ("vx", "vy", "vz"), ("ra", "dec", "redshift")


@dataclass(frozen=True)
class ColumnSelection:
    """A file's column names, and the roles that its user gave to some."""

    path: Path
    names: Sequence[str]
    given: Mapping[str, str | int]
    cz: bool = False  # the column that is given as the redshift holds cz
    in_group: Sequence[str] | None = None  # the names without those of other catalogues in the file

    @property
    def near(self) -> Sequence[str]:
        return self.in_group or self.names

    def _column(self, wanted: str | int) -> int:
        """A number or a whole path reaches any column."""
        whole = isinstance(wanted, int) or "/" in wanted
        whole = whole or (wanted in self.names and wanted in self.given.values())
        return find_column(self.path, self.names if whole else self.near, wanted)

    def find(self, role: str) -> int | None:
        if role in self.given:
            return self._column(self.given[role])
        found = find_role(self.path, self.near, role)
        if found is None and (self.given.keys() & SKY or not self._is_cartesian):
            return find_role(self.path, self.near, role, rarer=True)
        # Beside x and y, z is a coordinate.
        if role == "redshift" and found is not None and plain(self.names[found]) == "z":
            return None if {"x", "y"} <= set(map(plain, self.near)) else found
        return found

    @property
    def _is_cartesian(self) -> bool:
        return any(plain(name) in ALIASES["x"] for name in self.near)

    def require(self, roles: Sequence[str]) -> dict[str, int]:
        found = {role: column for role in roles if (column := self.find(role)) is not None}
        if missing := [role for role in roles if role not in found]:
            remedy = "Name or number them with `columns`."
            if any(name.endswith("TARGETID_DATA") for name in self.names):
                remedy = (
                    "A campaign completes DESI's archived randoms: see randoms.coordinates_from."
                )
            raise LincovError(
                f"{self.path}: no column for {', '.join(missing)}. {listing(self.names)} {remedy}"
            )
        if len(set(found.values())) < len(found):
            raise LincovError(f"{self.path}: two of {', '.join(roles)} are the same column.")
        return found

    def named(self, name: str) -> int:
        """For weights and cuts: a column's own name, a role, or col0, col1 and so on."""
        is_column = name.lower() in (column.lower().rpartition("/")[2] for column in self.near)
        if name in self.given or (not is_column and name.lower() in (*ALIASES, "distance")):
            return self.require([name.lower()])[name.lower()]
        if not is_column and name.lower() == "cz":
            return self.require(["redshift"])["redshift"]
        if not is_column and re.fullmatch(r"col\d{1,6}", name):
            return find_column(self.path, self.names, int(name[3:]))
        return self._column(name)

    def has(self, name: str) -> bool:
        """Whether ``named`` finds just one column."""
        try:
            self.named(name)
        except LincovError:
            return False
        return True

    @property
    def _radial(self) -> str:
        if "distance" in self.given:
            return "distance"
        if self.given.keys() & POSITION or self.find("redshift") is not None:
            return "redshift"
        return "redshift" if self.find("distance") is None else "distance"

    def coordinates(self, prefer_sky: bool, angular: bool) -> dict[str, int]:
        """x, y and z; or RA and Dec, with the redshift or distance unless angles are enough."""
        sky = SKY[:2] if angular else (*SKY[:2], self._radial)
        if self.given.keys() & POSITION:
            return self.require(POSITION)
        if self.given.keys() & {"ra", "dec", "distance"}:
            return self.require(sky)
        has_sky = [self.find(role) is not None for role in sky]
        if (all(has_sky) and prefer_sky) or (any(has_sky[:2]) and self.find("x") is None):
            return self.require(sky)
        return self.require(POSITION)


def select(
    path: Path, table: Table, columns: Columns | None, weight: str | None, sky: bool
) -> ColumnSelection:
    """``sky`` says that a cosmology was given, so three nameless columns need not be x, y and z."""
    names: Sequence[str] = table.names
    if isinstance(columns, str):
        raise LincovError(f"columns is {columns!r}; give a list of names, or a mapping from roles.")
    if columns is not None and not isinstance(columns, Mapping):
        if len(columns) > len(names):
            raise LincovError(
                f"{path}: {len(columns)} names were given for its {len(names)} columns."
            )
        lowered = [name.lower() for name in names]
        for place, name in enumerate(columns):
            if name and name.lower() in lowered and lowered[place] != name.lower():
                raise LincovError(
                    f"{path}: a list of columns names them all in order, but {name} is column "
                    f"{lowered.index(name.lower())}, not {place}. To choose columns, map roles to "
                    "names."
                )
        return ColumnSelection(path, [*columns, *[""] * (len(names) - len(columns))], {})
    if unknown := set(columns or ()) - set(ROLES):
        raise LincovError(f"columns: {min(unknown)} is not one of the roles {', '.join(ROLES)}.")
    given = dict(columns or {})
    if {"cz", "redshift"} <= given.keys():
        raise LincovError("columns: give the role cz or redshift, not both.")
    if "cz" in given:
        given["redshift"] = given.pop("cz")
    if not columns and (table.names_are_prose or not any(names)):
        if (weight or "").lower() == "patchy" and len(names) in PATCHY_COLUMNS:
            names = PATCHY_COLUMNS[len(names)]
        elif len(names) == 3 and not sky:
            names = POSITION
    own_columns = None if table.origins is None else _own_names(path, table, given)
    return ColumnSelection(path, names, given, "cz" in (columns or ()), own_columns)


def group_of(name: str) -> str:
    """With its final slash, so that a group's columns all start with it."""
    return name[: name.rfind("/") + 1]


def _own_names(path: Path, table: Table, given: Mapping[str, str | int]) -> list[str]:
    """The table's names, with "" for the columns of other catalogues and for a link's double.

    The groups of an HDF5 file may hold several catalogues.
    """
    origins = dict(zip(table.names, table.names, strict=True)) | dict(table.origins or {})

    homes: list[str] = []  # the groups that have coordinates, the chosen one first

    def without_doubles(names: list[str]) -> list[str]:
        ranks = {group: rank for rank, group in enumerate(dict.fromkeys(homes))}
        by_rank = sorted(filter(None, names), key=lambda n: ranks.get(group_of(n), len(ranks)))
        kept = set({(n.rpartition("/")[2], origins[n]): n for n in reversed(by_rank)}.values())
        return [name if name in kept else "" for name in names]

    names = list(table.names)
    for role, partner in (("x", "y"), ("ra", "dec")):
        paired = {group_of(name) for name in names if plain(name) in ALIASES[partner]}
        holders: dict[str, set[str]] = {}
        for name in names:
            if plain(name) in ALIASES[role] and group_of(name) in paired:
                holders.setdefault(group_of(name), set()).add(origins[name])
        homes += holders
        if role in given:
            wanted = given[role]
            whole = isinstance(wanted, int) or "/" in wanted or wanted in names
            among = table.names if whole else without_doubles(names)
            chosen = table.names[find_column(path, among, wanted)]
            home = group_of(chosen)
            homes.insert(0, home)
            others = [g for g, held in holders.items() if g != home and origins[chosen] not in held]
            names = ["" if _nearest(name, [home, *others]) in others else name for name in names]
        elif holders and not given.keys() & {"x", "ra"} and not set.intersection(*holders.values()):
            raise LincovError(
                f"{path}: {role} could be any of those in the groups "
                f"{', '.join(group or '/' for group in holders)}. Choose with `columns`."
            )
    return without_doubles(names)


def _nearest(name: str, groups: list[str]) -> str | None:
    return max(filter(name.startswith, groups), key=len, default=None)
