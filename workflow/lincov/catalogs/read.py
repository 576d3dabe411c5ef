"""From a file to a catalogue."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.catalogs import units
from lincov.catalogs.bits import BitColumns, read_bits
from lincov.catalogs.cuts import Cuts, checked_cuts
from lincov.catalogs.formats import open_table
from lincov.catalogs.former import former_table
from lincov.catalogs.inheritance import Galaxies, Names, coordinates_of, planned
from lincov.catalogs.mistakes import likely_mistakes, magnitude_warnings, unit_warnings
from lincov.catalogs.plan import LENGTHS, Reading, ReadingPlan
from lincov.catalogs.quantities import plain_numbers
from lincov.catalogs.readers.in_memory import in_memory
from lincov.catalogs.selection import VELOCITY, Columns
from lincov.catalogs.table import DROP_ADVICE, Column, Table
from lincov.errors import LincovError, warn_of
from lincov.survey.catalog import Catalog
from lincov.survey.cosmology import Cosmology
from lincov.survey.redshift_space import wrap
from lincov.survey.sky import MAX_REDSHIFT, Distances

_Test = tuple[Callable[[Column], NDArray[np.bool_]], str]
_LIMITS: dict[str, _Test] = {
    "ra": (lambda ra: np.abs(ra) <= 720, "is not an angle in degrees"),
    "dec": (lambda dec: np.abs(dec) <= 90, "is beyond 90 degrees"),
    "redshift": (
        lambda z: (z >= 0) & (z <= MAX_REDSHIFT),
        f"is not between 0 and {MAX_REDSHIFT:g} (for km/s, give the column the role cz)",
    ),
    "distance": (lambda distance: distance >= 0, "is negative"),
}
_FEWEST_TO_TELL_RADIANS = 10


@dataclass(frozen=True, eq=False)
class Taken:
    """A catalogue, and how it came from its file."""

    catalog: Catalog
    kept: NDArray[np.bool_]  # for each row of the file
    options: frozenset[str]  # those of omega_m, length_unit, angle_unit and h that bear on the file
    idle: tuple[str, ...] = ()  # the galaxies' cuts that no random passes, and that were left out


@plain_numbers
def read_catalog(
    path: Any,
    *,
    columns: Columns | None = None,
    weight: str | None = None,
    cuts: Cuts | None = None,
    omega_m: float | None = None,
    cosmology: Any = None,
    angular: bool = False,
    velocities: bool = False,
    length_unit: str | None = None,
    h: float | None = None,
    box: float | Sequence[float] | None = None,
    drop_bad_rows: bool = False,
    angle_unit: str | None = None,
    bits: BitColumns | None = None,
    hdu: str | int | None = None,
) -> Catalog:
    """Read a file or a table of points as a Catalog, whose ``description`` says what was taken.

    path: a file's name; or an astropy Table, a pandas frame, a dict of columns or an array.
    columns: the names of the file's columns in order; or a mapping from roles (x, y, z, vx, vy,
        vz, ra, dec, redshift, cz, distance, mass, weight) to names, or to numbers from 0. By
        default the usual names are recognised.
    weight: arithmetic on columns; boss, boss-randoms, eboss, desi or patchy; or "none". By
        default, a column called weight if there is one.
    cuts: such as {"redshift": (0.43, 0.7), "mass": (1e13, None)}. Each keeps [low, high).
        A range of RA may cross 0, as (-10, 10) or (350, 10).
    omega_m, cosmology: a flat LCDM model, or an astropy cosmology, for RA, Dec and redshift.
    angular: give unit vectors for RA and Dec, which needs neither redshifts nor a cosmology.
    velocities: read vx, vy and vz too.
    length_unit: that of x, y, z or the distance, if it is not Mpc/h or what the file states. Mpc
        needs ``h``.
    angle_unit: deg, rad, hour (of RA alone), arcmin or arcsec, in place of what the file states.
    box: wrap the points into a periodic box of these sides.
    drop_bad_rows: leave out and count the rows that would be refused.
    bits: the column of bitwise weights, such as "BITWEIGHTS", or a list of names or numbers with
        one for each word. See PairWeights.
    hdu: the name or number of a FITS file's table. By default, the one that has coordinates.
    """
    how = Reading(
        columns,
        weight,
        checked_cuts(cuts),
        distances_for(omega_m, cosmology),
        angular,
        velocities,
        length_unit,
        angle_unit,
        h,
        drop_bad_rows,
        bits,
        hdu=hdu,
    )
    is_file = isinstance(path, str | os.PathLike)
    path = Path(os.path.expanduser(path)) if is_file else in_memory("the table", path)
    taken = take(path, how)
    notes = list(taken.catalog.warnings)
    for option, value in (("length_unit", length_unit), ("angle_unit", angle_unit)):
        if value is not None and option not in taken.options:
            notes.append(f"{option} has no effect, since no such column is read.")
    warn_of(f"{path}: {note.removeprefix('Warning: ')}" for note in notes)
    return taken.catalog if box is None else wrap(taken.catalog, _checked_sides(box))


@contextmanager
def open_catalog(path: Path, how: Reading, galaxies: Galaxies | None = None) -> Iterator[Table]:
    """Of several tables in a FITS file, that of ``how.hdu`` or the one with coordinates."""
    readings = [how, replace(how, columns=how.columns or galaxies.columns)] if galaxies else [how]
    with open_table(
        path,
        how.hdu,
        lambda table: any(coordinates_of(path, table, reading) for reading in readings),
    ) as table:
        yield how.complete(path, table) if how.complete else table


def take(path: Path, how: Reading, galaxies: Galaxies | None = None) -> Taken:
    """With ``galaxies``, the file holds their randoms."""
    with open_catalog(path, how, galaxies) as table:
        return take_table(planned(path, table, how, galaxies), table)


def take_table(plan: ReadingPlan, table: Table) -> Taken:
    return next(_taken(plan, [table]))


def take_in_pieces(
    path: Path, how: Reading, galaxies: Galaxies | None, size: int
) -> Iterator[Taken]:
    """``size`` rows at a time, where the format allows. The last piece describes the whole file."""
    with open_catalog(path, how, galaxies) as table:
        plan = planned(path, table, how, galaxies)
        pieces = table.pieces(plan.columns[0], size)
        yield from _taken(plan.for_pieces(pieces), pieces)


def take_spaced_rows(
    path: Path, how: Reading, galaxies: Galaxies | None, rows: int
) -> Taken | None:
    """About so many from all over the file, or None if its format cannot skip the others."""
    with open_catalog(path, how, galaxies) as table:
        if table.read_rows is None:
            return None
        plan = planned(path, table, how, galaxies)
        return take_table(plan, table.spaced(plan.columns[0], rows))


def plan_of(path: Path, how: Reading, galaxies: Galaxies | None) -> ReadingPlan:
    with open_catalog(path, how, galaxies) as table:
        return planned(path, table, how, galaxies)


def _taken(plan: ReadingPlan, pieces: Sequence[Table]) -> Iterator[Taken]:
    how, sound, dropped, small_angles = plan.how, 0, 0, True
    for table in pieces:
        values = plan.read(table, plan.columns, how.drop_bad_rows)
        rows = len(values[plan.columns[0]])
        if len(table.names) > max(sound + dropped + rows, 50) and not any(table.names):
            raise LincovError(
                f"{plan.chosen.path}: it has {rows} rows of {len(table.names)} columns. A "
                "catalogue has one row per point: transpose it."
            )
        weights = plan.weights(values, rows)
        good = good_rows(plan, table, values, weights, how.drop_bad_rows, len(pieces) == 1)
        bits = None
        if plan.bits:
            bits, whole = read_bits(plan.chosen, table, plan.bits, rows, how.drop_bad_rows)
            good &= whole
        kept, idle = plan.within_cuts(values, rows)
        kept &= good
        wanted = slice(None) if kept.all() else np.flatnonzero(kept)
        sound += int(good.sum())
        dropped += rows - int(good.sum())
        small_angles = small_angles and plan.may_be_radians(values, good)
        remarks, notes = _remarks(plan, idle, small_angles and sound >= _FEWEST_TO_TELL_RADIANS)
        used = {*plan.roles.values(), *plan.terms.values()}
        notes += likely_mistakes(plan.chosen, table, used, how.weight is None and not plan.formula)
        notes += unit_warnings(table, {role for role, unit in plan.units.items() if not unit})
        if "redshift" in plan.roles and "redshift" not in plan.chosen.given:
            notes += magnitude_warnings(values[plan.roles["redshift"]][good])
        velocities = [values[plan.roles[role]][wanted] for role in VELOCITY if how.velocities]
        catalog = Catalog(
            plan.positions(values, wanted),
            None if weights is None else weights[wanted],
            np.column_stack(velocities) if how.velocities else None,
            _description(table, plan, remarks),
            dropped,
            tuple(notes),
            None if bits is None else bits[wanted],
            # A bad label drops no row: asking for errors must not change what is measured.
            None if plan.patches is None else table.read([plan.patches], True)[0][wanted],
        )
        del values, weights  # several readers may be waiting here
        yield Taken(catalog, kept, _options_that_bear(plan), tuple(idle))


def _remarks(plan: ReadingPlan, idle: list[str], radians: bool) -> tuple[list[str], list[str]]:
    """For the description, and warnings."""
    remarks, notes = list(plan.remarks), list(plan.warnings)
    for name in idle:
        remarks.append(f"not cut on {name}")
        notes.append(f"Warning: no random passes the cut on {name}, so only the galaxies are cut.")
    if radians:
        remarks.append("angles that look like radians are read as degrees (see angle_unit)")
        notes.append(
            "Warning: every RA is within 2 pi and every Dec within pi/2, as in radians, but they "
            "are read as degrees. Set angle_unit (--angle-unit) to rad, or to deg."
        )
    return remarks, notes


def header_of(path: Path, how: Reading) -> Names:
    with open_catalog(path, how) as table:
        names = Names(table.names)
        names.units = set(map(table.unit, range(len(names))))
        names.former = former_table(path, table).names
        return names


def _options_that_bear(plan: ReadingPlan) -> frozenset[str]:
    by_redshift = any(cut.name == "redshift" for _, cut in plan.cuts) and "distance" in plan.roles
    bear = {
        "omega_m": "redshift" in plan.roles or by_redshift,
        "length_unit": bool(plan.units.keys() & LENGTHS),
        "angle_unit": bool(plan.units.keys() & {"ra", "dec"}),
        "h": plan.needs_h,
    }
    return frozenset(option for option, bears in bear.items() if bears)


def distances_for(omega_m: float | None, cosmology: Any = None) -> Distances | None:
    if omega_m is None:
        return None if cosmology is None else Distances(cosmology)
    if cosmology is not None or not (isinstance(omega_m, Real) and 0 < omega_m <= 1):
        raise LincovError(
            f"omega_m is {omega_m!r}; give a value in (0, 1], or a cosmology, not both."
        )
    return Distances(Cosmology(omega_m))


def _checked_sides(box: float | Sequence[float]) -> tuple[float, float, float]:
    if np.shape(box) not in ((), (3,)) or not (np.isfinite(box) & np.greater(box, 0)).all():
        raise LincovError(f"box is {box!r}; give one positive length or three.")
    x, y, z = np.broadcast_to(box, 3).tolist()
    return x, y, z


def good_rows(
    plan: ReadingPlan,
    table: Table,
    values: dict[int, Column],
    weights: Column | None,
    drop: bool,
    whole: bool,
) -> NDArray[np.bool_]:
    """Without ``drop``, the first bad row is an error. ``whole``: the table is all of its file."""
    chosen, roles = plan.chosen, plan.roles
    finite: _Test = (np.isfinite, "is not a finite number")
    tests = [(chosen.names[k] or f"column {k}", column, finite) for k, column in values.items()]
    tests += [(role, values[k], _LIMITS[role]) for role, k in roles.items() if role in _LIMITS]
    tests += [] if weights is None else [("the weight", weights, finite)]
    good = np.ones(len(tests[0][1]), dtype=bool)
    for _, column, (passes, _) in tests:
        good &= passes(column)
    if drop or good.all():
        return good
    row = int(good.argmin())
    label, value, fault = next(
        (label, column[row], fault)
        for label, column, (passes, fault) in tests
        if not passes(column[row : row + 1])[0]
    )
    others = len(good) - int(good.sum()) - 1
    more = f"{'' if whole else 'At least '}{others} more rows are bad. " if others else ""
    raise LincovError(
        f"{chosen.path}, {table.locate(row)}: {label} is {value:g}, which {fault}. "
        f"{more}{DROP_ADVICE}"
    )


def _description(table: Table, plan: ReadingPlan, remarks: list[str]) -> str:
    """The weight comes last, since its formula is searched for FKP's names."""
    chosen = plan.chosen

    def label(column: int) -> str:
        named = table.names[column] == chosen.names[column] != ""
        return table.names[column] if named else f"column {column}"

    sources = [
        label(column)
        if plan.factors[column] == 1
        else f"{label(column)} in {units.spelled_out(plan.units[role])}"
        for role, column in plan.roles.items()
    ]
    if plan.formula is None:
        unused = [
            name
            for column, name in enumerate(chosen.near)
            if "weight" in name.lower() and column not in plan.bits
        ]
        weight = f"no weights (unused: {', '.join(unused)})" if unused else "no weights"
    elif plan.formula.text == "weight":
        weight = f"weight {label(plan.terms['weight'])}"
    else:
        weight = f"weight {plan.formula.text}"
    coordinates = f"{table.kind}: {', '.join(plan.roles)} from {', '.join(sources)}"
    words = dict.fromkeys(label(column).partition("[")[0] for column in plan.bits)
    bits = [f"bits from {', '.join(words)}"] if words else []
    return "; ".join([coordinates, *remarks, *bits, weight])
