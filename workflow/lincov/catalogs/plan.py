"""What will be taken from a table, worked out from its header alone."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.catalogs import units
from lincov.catalogs.bits import BitColumns, bit_columns
from lincov.catalogs.cuts import Cut
from lincov.catalogs.expression import Expression, parse_weight
from lincov.catalogs.mistakes import refuse_look_alikes, refuse_rows_of_points
from lincov.catalogs.selection import POSITION, SKY, VELOCITY, Columns, ColumnSelection, select
from lincov.catalogs.table import Column, Table
from lincov.errors import LincovError, about
from lincov.survey.sky import MAX_REDSHIFT, Distances, directions

LENGTHS = (*POSITION, "distance")
_TEXTS = {"weight": '"WEIGHT_FKP" or "col3"', "length_unit": '"kpc/h"', "angle_unit": '"rad"'}


@dataclass(frozen=True)
class Reading:
    """How to read a file. The fields are those of ``read_catalog``."""

    columns: Columns | None = None
    weight: str | None = None
    cuts: tuple[Cut, ...] = ()
    distances: Distances | None = None
    angular: bool = False
    velocities: bool = False
    length_unit: str | None = None
    angle_unit: str | None = None
    h: float | None = None
    drop_bad_rows: bool = False
    bits: BitColumns | None = None
    patches: str | None = None  # the column of the jackknife's labels
    hdu: str | int | None = None
    complete: Callable[[Path, Table], Table] | None = None  # adds columns from other files

    def __post_init__(self) -> None:
        for key, example in _TEXTS.items():
            if not isinstance(value := getattr(self, key), str | None):
                raise LincovError(f"{key} is {value!r}; give text, such as {example}.")

    @property
    def on_sky(self) -> bool:
        return bool(self.distances or self.angular)

    def selection(self, path: Path, table: Table) -> ColumnSelection:
        return select(path, table, self.columns, self.weight, self.on_sky)


@dataclass(frozen=True)
class ReadingPlan:
    """Columns go by their numbers."""

    how: Reading
    chosen: ColumnSelection
    roles: dict[str, int]  # the coordinates and velocities
    cut_roles: dict[str, int]  # RA, Dec and redshift, where they are only cut on
    units: dict[str, str]  # by role; empty where none is stated
    factors: dict[int, float]  # to Mpc/h, km/s, degrees and redshifts
    formula: Expression | None
    terms: dict[str, int]  # of the formula
    cuts: list[tuple[int, Cut]]  # their limits are in lincov's units
    bits: list[int]  # the words of the bitwise weights
    patches: int | None
    # Of randoms, on what they could not take over from their galaxies.
    remarks: Sequence[str] = ()  # for the catalogue's description
    warnings: Sequence[str] = ()

    @property
    def columns(self) -> list[int]:
        return sorted({*self.roles.values(), *self.terms.values(), *(k for k, _ in self.cuts)})

    @property
    def needs_h(self) -> bool:
        """Whether its lengths are in Mpc."""
        return any(units.needs_h(self.units.get(role, "")) for role in LENGTHS)

    def read(self, table: Table, columns: list[int], lenient: bool) -> dict[int, Column]:
        """In lincov's units."""
        values = dict(zip(columns, table.read(columns, lenient), strict=True))
        for column in columns:
            if self.factors.get(column, 1) != 1:
                values[column] *= self.factors[column]
        return values

    def weights(self, values: Mapping[int, Column], rows: int) -> Column | None:
        if self.formula is None:
            return None
        terms = {name: values[column] for name, column in self.terms.items()}
        for name, column in self.terms.items():
            if self.factors.get(column, 1) != 1 and units.unit_in_name(name):
                terms[name] = terms[name] / units.factor_in_name(name)
        return self.formula(terms, rows)

    def positions(self, values: Mapping[int, Column], rows: NDArray[Any] | slice) -> Column:
        """Of some rows. They are unit vectors where only angles are read."""

        def column(role: str) -> Column:
            return values[self.roles[role]][rows]

        if "x" in self.roles:
            return np.column_stack([column(role) for role in POSITION])
        positions = directions(column("ra"), column("dec"))
        if "distance" in self.roles:
            positions *= column("distance")[:, None]
        elif self.how.distances and "redshift" in self.roles:
            positions *= self.how.distances(column("redshift"))[:, None]
        return positions

    def may_be_radians(self, values: Mapping[int, Column], rows: NDArray[np.bool_]) -> bool:
        """Whether the angles of these rows have no stated unit, and are as small as radians."""
        if "ra" not in self.roles or self.units["ra"]:
            return False
        return all(
            np.abs(values[self.roles[role]]).max(where=rows, initial=0) <= limit + 1e-4
            for role, limit in (("ra", 2 * np.pi), ("dec", np.pi / 2))
        )

    def is_ra(self, column: int) -> bool:
        return column == (self.roles | self.cut_roles).get("ra")

    def for_pieces(self, pieces: Sequence[Table]) -> "ReadingPlan":
        """An optional cut that any row of the file passes holds in all of its pieces."""
        if len(pieces) == 1:
            return self

        def is_passed(column: int, cut: Cut) -> bool:
            values = (self.read(piece, [column], lenient=True)[column] for piece in pieces)
            return any(cut.keeps(piece, circular=self.is_ra(column)).any() for piece in values)

        cuts = [
            (column, replace(cut, optional=cut.optional and not is_passed(column, cut)))
            for column, cut in self.cuts
        ]
        return replace(self, cuts=cuts)

    def within_cuts(
        self, values: Mapping[int, Column], rows: int
    ) -> tuple[NDArray[np.bool_], list[str]]:
        """The rows that are kept, and the names of the optional cuts that were left out."""
        kept, idle = np.ones(rows, dtype=bool), []
        for column, cut in self.cuts:
            passing = cut.keeps(values[column], circular=self.is_ra(column))
            if cut.optional and not passing.any():
                idle.append(cut.name)
            else:
                kept &= passing
        return kept, idle


def make_plan(path: Path, table: Table, how: Reading) -> ReadingPlan:
    chosen = how.selection(path, table)
    refuse_rows_of_points(chosen, table)
    roles = chosen.coordinates(prefer_sky=how.on_sky, angular=how.angular)
    if "redshift" in roles and how.distances is None:
        raise LincovError(
            f"{path}: it has RA, Dec and redshift, so a cosmology is needed. Set omega_m."
        )
    if how.velocities:
        roles |= chosen.require(VELOCITY)
    formula, terms = _weight_columns(chosen, how.weight)
    cuts = [_placed(cut, chosen, roles, how.distances) for cut in how.cuts]
    cut_roles = _cut_roles(chosen, roles, {column for column, _ in cuts})
    stated, factors = {}, {}
    for role, column in (roles | cut_roles).items():
        stated[role] = _unit(role, column, table, chosen, how)
        with about(f"{path}, column {table.names[column] or column}"):
            factors[column] = _factor(role, stated[role], how.h)
    on_sky = {column for role, column in (roles | cut_roles).items() if role in SKY}
    for place, (column, cut) in enumerate(cuts):
        if column in on_sky:
            cuts[place] = column, replace(cut.on("ra"), name=cut.name)
    by_redshift = {cut.name: column for column, cut in cuts if cut.name == "redshift"}
    weight = terms if how.weight is None else {}
    refuse_look_alikes(chosen, table, by_redshift | roles | weight)
    in_use = [*roles.values(), *terms.values()]
    bits = [] if how.bits is None else bit_columns(chosen, how.bits, in_use)
    patches = None if how.patches is None else chosen.named(how.patches)
    return ReadingPlan(
        how, chosen, roles, cut_roles, stated, factors, formula, terms, cuts, bits, patches
    )


def _weight_columns(
    chosen: ColumnSelection, weight: str | None
) -> tuple[Expression | None, dict[str, int]]:
    if weight is None:
        column = chosen.find("weight")
        return (None, {}) if column is None else (parse_weight("weight"), {"weight": column})
    if weight.lower() == "none":
        return None, {}
    formula = parse_weight(weight)
    try:
        return formula, {name: chosen.named(name) for name in formula.names}
    except LincovError as error:
        hint = " For BOSS randoms use boss-randoms." if weight.lower() == "boss" else ""
        raise LincovError(f"{error} The weight is {formula.text}.{hint}") from None


def _placed(
    cut: Cut, chosen: ColumnSelection, roles: dict[str, int], distances: Distances | None
) -> tuple[int, Cut]:
    """A file with distances in place of redshifts is cut at the distances of the limits."""
    by_distance = "distance" in roles and cut.name == "redshift" and chosen.find(cut.name) is None
    if not by_distance or distances is None:
        return chosen.named(cut.name), cut
    low, high = distances(np.clip([cut.low, cut.high], 0, MAX_REDSHIFT)).tolist()
    return roles["distance"], Cut(cut.name, low, high)


def _cut_roles(chosen: ColumnSelection, roles: dict[str, int], cut: set[int]) -> dict[str, int]:
    found = {}
    for role in SKY:
        with suppress(LincovError):  # several columns could play it, and none has to
            if cut and role not in roles and (column := chosen.find(role)) is not None:
                found[role] = column
    return {role: k for role, k in found.items() if k in cut and k not in roles.values()}


def _unit(role: str, column: int, table: Table, chosen: ColumnSelection, how: Reading) -> str:
    """The user's word, or else the file's, or else that of the column's name."""
    stated = "" if units.is_blank(table.unit(column)) else table.unit(column)
    if role in LENGTHS:
        return how.length_unit or stated
    if role in VELOCITY:
        return stated
    in_name = units.unit_in_name(chosen.names[column]) or units.unit_in_name(table.names[column])
    if role == "redshift":
        if chosen.cz or in_name == "km/s":
            return stated if units.kilometres_per_second_in(stated) else "km/s"
        return stated
    # Declinations are not given in hours.
    if how.angle_unit and (role == "ra" or units.degrees_in(how.angle_unit) != 15):
        return how.angle_unit
    return stated or in_name


def _factor(role: str, unit: str, h: float | None) -> float:
    if role in LENGTHS:
        return units.length_factor(unit, h)
    if role in VELOCITY:
        return units.velocity_factor(unit)
    return units.redshift_factor(unit) if role == "redshift" else units.angle_factor(unit)
