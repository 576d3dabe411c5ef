"""Which columns belong together, where the groups of an HDF5 file hold several catalogues."""

from collections.abc import Mapping
from pathlib import Path

from lincov.catalogs.names import ALIASES, find_column, plain
from lincov.catalogs.table import Table
from lincov.errors import LincovError


def group_of(name: str) -> str:
    """With its final slash, so that a group's columns all start with it."""
    return name[: name.rfind("/") + 1]


def own_names(path: Path, table: Table, given: Mapping[str, str | int]) -> list[str]:
    """The table's names, with "" for the columns of other catalogues and for a link's double."""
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
