"""What is done to the galaxies is done to their randoms, wherever these have the columns."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from lincov.catalogs import units
from lincov.catalogs.cuts import Cut, coordinate_role, given_role, has_usual_coordinate_name
from lincov.catalogs.expression import for_randoms, parse_weight
from lincov.catalogs.names import ALIASES, find_column, plain
from lincov.catalogs.plan import Reading, ReadingPlan, make_plan
from lincov.catalogs.selection import Columns, ColumnSelection
from lincov.catalogs.table import Table
from lincov.errors import LincovError


class Names(tuple[str, ...]):
    """Those of a file's columns, with what else its header says."""

    units: set[str]
    former: tuple[str, ...]  # see former.py


@dataclass(frozen=True)
class Galaxies:
    """How the galaxies are read, as far as that can bear on their randoms."""

    columns: Columns | None
    weight: str | None
    cuts: tuple[Cut, ...]
    angle_unit: str | None
    header: Callable[[], tuple[str, ...]]  # their file's own names; asked for only where needed
    weight_key: str  # the key or flag that gives the randoms a weight of their own
    # `columns` is meant for both files, so numbers hold unless the header contradicts them.
    numbers_hold: bool = False
    length_unit: str | None = None  # only if the randoms were given none of their own


def planned(
    path: Path, table: Table, of_randoms: Reading, galaxies: Galaxies | None
) -> ReadingPlan:
    """With ``galaxies``, the table holds their randoms. What is said of those always holds."""
    if galaxies is None:
        return make_plan(path, table, of_randoms)
    how, remarks, warnings = of_randoms, [], []
    if of_randoms.columns is None and galaxies.columns:
        how = replace(how, columns=_columns(path, table, of_randoms, galaxies))
    chosen = how.selection(path, table)

    def has(name: str) -> bool:
        """Column N of a file with another layout is another column."""
        numbered = re.fullmatch(r"col\d+", name) and name not in table.names
        if numbered and galaxies.header() != table.names:
            return False
        return chosen.has(name)

    if of_randoms.weight is None:
        wanted, preset = galaxies.weight, for_randoms(galaxies.weight)
        if wanted and (preset or all(map(has, parse_weight(wanted).names))):
            how = replace(how, weight=preset or wanted)
        elif wanted or (
            of_randoms.columns is None and _loses_weight(galaxies.columns, how.columns)
        ):
            instead = "no weights" if chosen.find("weight") is None else "their own weight column"
            remarks.append("not weighted as the galaxies are")
            warnings.append(
                f"Warning: the randoms lack the columns of the galaxies' weight "
                f"{wanted or 'column'}, and have {instead}. Set {galaxies.weight_key} to a formula "
                "of their columns, or to none."
            )
    if of_randoms.patches and not has(of_randoms.patches):
        how = replace(how, patches=None)
    cuts = list(of_randoms.cuts)
    for cut in galaxies.cuts:
        if (on_coordinate := _on_coordinate(cut, galaxies.columns, chosen, how, has)) is not None:
            cuts.append(on_coordinate)
        elif has(cut.name) and not _is_weight(cut.name):
            cuts.append(replace(cut, optional=True))
        else:
            remarks.append(f"not cut on {cut.name}")
    if of_randoms.angle_unit is None and not _states_angles(table, chosen):
        how = replace(how, angle_unit=galaxies.angle_unit)
    if galaxies.length_unit:
        # A unit that both files state, and that the user has corrected, is wrong in both.
        stated = _stated_length(table, chosen)
        holds = stated and stated not in getattr(galaxies.header(), "units", ())
        how = replace(how, length_unit=None if holds else galaxies.length_unit)
    plan = make_plan(path, table, replace(how, cuts=tuple(cuts)))
    return replace(plan, remarks=remarks, warnings=warnings)


def coordinates_of(path: Path, table: Table, how: Reading) -> dict[str, int] | None:
    try:
        return how.selection(path, table).coordinates(how.on_sky, how.angular)
    except LincovError:
        return None


def _columns(path: Path, table: Table, of_randoms: Reading, galaxies: Galaxies) -> Columns | None:
    """Names carry over where the randoms have them, and places where the layouts agree."""
    wanted = galaxies.columns
    if not isinstance(wanted, Mapping):
        return wanted if _places_hold(path, table, of_randoms, wanted, galaxies) else None

    def present(column: str | int) -> bool:
        try:
            find_column(path, table.names, column)
        except LincovError:
            return False
        return True

    found = {role: column for role, column in wanted.items() if present(column)}
    named = {role: column for role, column in found.items() if isinstance(column, str)}
    if found != named and _places_hold(path, table, of_randoms, found, galaxies):
        return found
    if named and coordinates_of(path, table, replace(of_randoms, columns=named)) is not None:
        return named
    # Where nothing gives coordinates, the error should speak of what was asked for.
    return None if coordinates_of(path, table, of_randoms) else wanted


def _places_hold(
    path: Path, table: Table, of_randoms: Reading, columns: Columns | None, galaxies: Galaxies
) -> bool:
    by_place = coordinates_of(path, table, replace(of_randoms, columns=columns))
    if by_place is None:
        return False
    by_header = coordinates_of(path, table, of_randoms)
    if by_header is None or (len(table.names) == 3 and not any(table.names)):
        return True
    return (galaxies.numbers_hold and by_place == by_header) or galaxies.header() == table.names


def _loses_weight(wanted: Columns | None, kept: Columns | None) -> bool:
    def weighs(columns: Columns | None) -> bool:
        return any(plain(name) in ALIASES["weight"] for name in columns or ())

    return isinstance(wanted, Mapping) and weighs(wanted) and not weighs(kept)


def _is_weight(name: str) -> bool:
    """A cut on a weight is not inherited: the randoms' need not mean what the galaxies' does."""
    return "weight" in name.lower() or plain(name) in ALIASES["weight"]


def _on_coordinate(
    cut: Cut,
    columns: Columns | None,
    chosen: ColumnSelection,
    how: Reading,
    has: Callable[[str], bool],
) -> Cut | None:
    """Such a cut shapes the survey, so it must reach the randoms, whatever they call the column."""
    role = coordinate_role(cut.name, columns)
    if role is None:
        return None
    if role == "cz":
        return replace(cut, name="cz").on("redshift")
    given = given_role(cut.name, columns)
    if given is None and has(cut.name):
        return cut
    if role == "z" and "z" not in chosen.coordinates(how.on_sky, how.angular):
        role = "redshift"
    if given is None and not has_usual_coordinate_name(cut.name) and not has(role):
        # A name such as dist may as well be a property of the galaxies.
        return None if role == "distance" and not how.on_sky else cut
    return cut.on(role)


def _stated_length(table: Table, chosen: ColumnSelection) -> str:
    with suppress(LincovError):
        for column in map(chosen.find, ("x", "distance")):
            if column is not None and not units.is_blank(table.unit(column)):
                return table.unit(column)
    return ""


def _states_angles(table: Table, chosen: ColumnSelection) -> bool:
    try:
        column = chosen.require(["ra"])["ra"]
    except LincovError:
        return False
    stated = table.unit(column) or units.unit_in_name(table.names[column])
    return units.degrees_in(stated) is not None
