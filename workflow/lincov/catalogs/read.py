"""From a file to a catalogue."""

import os
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.catalogs.expression import Expression, parse_weight
from lincov.catalogs.formats import open_table
from lincov.catalogs.selection import POSITION, VELOCITY, Columns, Selection, select
from lincov.catalogs.table import DROP_ADVICE, Column, Table
from lincov.catalogs.units import angle_factor, length_factor
from lincov.errors import LincovError, about
from lincov.survey.catalog import Catalog
from lincov.survey.cosmology import Cosmology
from lincov.survey.redshift_space import wrap
from lincov.survey.sky import MAX_REDSHIFT, Distances, directions

Cuts = Mapping[str, Sequence[float | None]]
_Test = tuple[Callable[[Column], NDArray[np.bool_]], str]
_LIMITS: dict[str, _Test] = {
    "ra": (lambda ra: np.abs(ra) <= 720, "is not an angle in degrees"),
    "dec": (lambda dec: np.abs(dec) <= 90, "is beyond 90 degrees"),
    "redshift": (
        lambda z: (z >= 0) & (z <= MAX_REDSHIFT),
        f"is not between 0 and {MAX_REDSHIFT:g}",
    ),
}


def read_catalog(
    path: str | os.PathLike[str],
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
) -> Catalog:
    """Read positions in Mpc/h, and weights. The result's ``description`` says what was taken.

    columns: the names of the file's columns in order; or a mapping from roles (x, y, z, vx, vy,
        vz, ra, dec, redshift, mass, weight) to names, or to numbers from 0. By default the usual
        names are recognised.
    weight: arithmetic on columns; boss, boss-randoms, eboss, desi or patchy; or "none". By
        default, a column called weight if there is one.
    cuts: such as {"redshift": (0.43, 0.7), "mass": (1e13, None)}. Each keeps [low, high).
    omega_m, cosmology: a flat LCDM model, or an astropy cosmology, for RA, Dec and redshift.
    angular: give unit vectors for RA and Dec, which needs neither redshifts nor a cosmology.
    length_unit: that of x, y and z, if it is not Mpc/h or what the file states. Mpc needs ``h``.
    box: wrap the points into a periodic box of these sides.
    drop_bad_rows: leave out and count the rows that would be refused.
    """
    return read_with_mask(
        path,
        columns=columns,
        weight=weight,
        cuts=cuts,
        omega_m=omega_m,
        cosmology=cosmology,
        angular=angular,
        velocities=velocities,
        length_unit=length_unit,
        h=h,
        box=box,
        drop_bad_rows=drop_bad_rows,
    )[0]


def read_with_mask(
    path: str | os.PathLike[str],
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
) -> tuple[Catalog, NDArray[np.bool_]]:
    """The catalogue, and for each row of the file whether it is in it."""
    if not isinstance(weight, str | None):
        raise LincovError(f'weight is {weight!r}; give text, such as "WEIGHT_FKP" or "col3".')
    path, distances = Path(path), _distances(omega_m, cosmology)
    with open_table(path) as table:
        chosen = select(path, table, columns, weight, sky=bool(distances or angular))
        roles = chosen.coordinates(prefer_sky=bool(distances or angular), angular=angular)
        if "redshift" in roles and distances is None:
            raise LincovError(
                f"{path}: it has RA, Dec and redshift, so a cosmology is needed. Set omega_m."
            )
        roles |= chosen.require(VELOCITY) if velocities else {}
        formula, terms = _weight_columns(chosen, weight)
        limits = {chosen.named(name): _checked_cut(name, cut) for name, cut in (cuts or {}).items()}
        wanted = sorted({*roles.values(), *terms.values(), *limits})
        values = dict(zip(wanted, table.read(wanted, drop_bad_rows), strict=True))
        with about(path):
            _convert_units(table, roles, values, length_unit, h)
        rows = len(values[wanted[0]])
        if len(table.names) > max(rows, 50) and not any(table.names):
            raise LincovError(
                f"{path}: it has {rows} rows of {len(table.names)} columns. A catalogue has one "
                "row per point: transpose it."
            )
        weights = formula({name: values[k] for name, k in terms.items()}, rows) if formula else None
        good = _good_rows(chosen, table, roles, values, weights, drop_bad_rows)

    keep = good.copy()
    for column, (low, high) in limits.items():
        keep &= (values[column] >= low) & (values[column] < high)
    taken = slice(None) if keep.all() else keep

    def vectors(names: Sequence[str]) -> NDArray[np.float64]:
        return np.column_stack([values[roles[role]][taken] for role in names])

    if "x" in roles:
        positions = vectors(POSITION)
    else:
        positions = directions(values[roles["ra"]][taken], values[roles["dec"]][taken])
        if distances and "redshift" in roles:
            positions *= distances(values[roles["redshift"]][taken])[:, None]
    catalog = Catalog(
        positions,
        None if weights is None else weights[taken],
        vectors(VELOCITY) if velocities else None,
        _description(table, chosen, roles, formula),
        rows - int(good.sum()),
    )
    return catalog if box is None else wrap(catalog, _checked_sides(box)), keep


def _distances(omega_m: float | None, cosmology: Any) -> Distances | None:
    if omega_m is None:
        return None if cosmology is None else Distances(cosmology)
    if cosmology is not None or not 0 < omega_m <= 1:
        raise LincovError(
            f"omega_m is {omega_m}; give a value in (0, 1], or a cosmology, not both."
        )
    return Distances(Cosmology(omega_m))


def _checked_cut(name: str, cut: Sequence[float | None]) -> tuple[float, float]:
    if isinstance(cut, Sequence | np.ndarray) and len(cut) == 2:
        low, high = -np.inf if cut[0] is None else cut[0], np.inf if cut[1] is None else cut[1]
        if isinstance(low, Real) and isinstance(high, Real) and low < high:
            return float(low), float(high)
    raise LincovError(f"The cut on {name} is {cut}; give a lower and a higher limit.")


def _checked_sides(box: float | Sequence[float]) -> tuple[float, float, float]:
    if np.shape(box) not in ((), (3,)) or not (np.isfinite(box) & np.greater(box, 0)).all():
        raise LincovError(f"box is {box!r}; give one positive length or three.")
    x, y, z = np.broadcast_to(box, 3).tolist()
    return x, y, z


def _weight_columns(
    chosen: Selection, weight: str | None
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
        hint = " For BOSS randoms use boss-randoms." * (weight.lower() == "boss")
        raise LincovError(f"{error} The weight is {formula.text}.{hint}") from None


def _convert_units(
    table: Table,
    roles: dict[str, int],
    values: dict[int, Column],
    unit: str | None,
    h: float | None,
) -> None:
    for role, column in roles.items():
        stated = table.units.get(table.names[column], "")
        factor = angle_factor(stated) if role in ("ra", "dec") else 1.0
        if role in POSITION:
            factor = length_factor(unit or stated, h, strict=unit is not None)
        if factor != 1:
            values[column] *= factor


def _good_rows(
    chosen: Selection,
    table: Table,
    roles: dict[str, int],
    values: dict[int, Column],
    weights: Column | None,
    drop: bool,
) -> NDArray[np.bool_]:
    """Without ``drop``, the first bad row is an error."""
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
    more = f"{others} more rows are bad. " if others else ""
    raise LincovError(
        f"{chosen.path}, {table.locate(row)}: {label} is {value:g}, which {fault}. "
        f"{more}{DROP_ADVICE}"
    )


def _description(
    table: Table, chosen: Selection, roles: dict[str, int], formula: Expression | None
) -> str:
    def label(column: int) -> str:
        named = table.names[column] == chosen.names[column] != ""
        return table.names[column] if named else f"column {column}"

    text = f"{table.kind}: {', '.join(roles)} from {', '.join(map(label, roles.values()))}; "
    if formula is not None:
        plain = formula.text == "weight"
        return f"{text}weight {label(chosen.named('weight')) if plain else formula.text}"
    unused = [name for name in chosen.names if "weight" in name.lower()]
    return f"{text}no weights" + (f" (unused: {', '.join(unused)})" if unused else "")
