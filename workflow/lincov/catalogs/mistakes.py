"""Columns that pass for others by their names, and files that may hold other points than meant."""

import re
from collections import Counter
from collections.abc import Mapping, Set

import numpy as np

from lincov.catalogs.names import ALIASES, is_derived, plain
from lincov.catalogs.selection import POSITION, ColumnSelection, group_of
from lincov.catalogs.table import Column, Table
from lincov.errors import LincovError

_BRIGHTEST = 10  # galaxies are fainter than this magnitude, and nearer than this redshift
_IN = r"(?i)\b(?:in|units?|units of)\W+(?:comoving )?"
_OTHER_LENGTH = r"((?:h\S+ ?)?c?[kg]pc\S*|c?mpc(?! ?/? ?h|_h))", "Mpc/h", "length_unit"
_OTHER_UNITS = {
    "x": _OTHER_LENGTH,
    "distance": _OTHER_LENGTH,
    "ra": (r"(rad(?:ians)?\b|hours|arcmin|arcsec)", "degrees", "angle_unit"),
}


def refuse_rows_of_points(chosen: ColumnSelection, table: Table) -> None:
    """An array with few rows and many columns, where the file has nothing longer."""
    if table.lengths and max(table.lengths) <= 8:
        arrays = Counter(name.partition("[")[0] for name in table.names)
        for name, width in arrays.most_common(1):
            if width > 20 and not any(
                plain(column_name) in ALIASES["dec"] for column_name in table.names
            ):
                raise LincovError(
                    f"{chosen.path}: {name or 'its array'} has the shape ({max(table.lengths)}, "
                    f"{width}). A catalogue has one row per point: transpose it."
                )


def refuse_look_alikes(chosen: ColumnSelection, table: Table, roles: Mapping[str, int]) -> None:
    """Of the columns that were found by their usual names."""
    for role, column in roles.items():
        name = chosen.names[column]
        if role in chosen.given or name != table.names[column]:
            continue
        if table.kind.startswith("text") and is_derived(name):
            raise LincovError(
                f"{chosen.path}: its column {name} is a formula, and not the {role} itself. Save "
                f"the {role}, or if that is what it holds, choose it with `columns`."
            )
        if role == "redshift" and plain(name) == "z":
            letters = "UGRI" if "Z" in name.rpartition("/")[2] else "ugri"
            bands = {column_name.rpartition("/")[2] for column_name in chosen.near} & set(letters)
            if len(bands) > 1 or re.search("(?i)mag|jy", table.unit(column)):
                raise LincovError(
                    f"{chosen.path}: by its unit or the bands beside it, column {name} is a "
                    "magnitude or flux, and no redshift. Choose the redshift with `columns`."
                )


def likely_mistakes(
    chosen: ColumnSelection, table: Table, used: Set[int], unweighted: bool
) -> list[str]:
    """Warnings. ``unweighted`` says that no weight was asked for, and none was found."""
    notes = list(table.warnings)
    named = {chosen.find(role) for role in chosen.given}
    groups = sorted({group_of(table.names[k]) for k in used} if table.origins else (), key=len)
    if not used <= named and any(not group.startswith(groups[0]) for group in groups):
        notes.append(
            f"Warning: its columns are taken from different groups, {' and '.join(groups)}. If "
            "those hold the same points, name the columns in `columns`. Else set weight to none."
        )
    arrays = [name for name in chosen.near if name.endswith("[0]") and unweighted]
    notes += [
        f"Warning: {name[:-3]} is an array, and is not used. Set weight to {name}, or to none."
        for name in arrays
        if plain(name[:-3]) in ALIASES["weight"]
    ]
    on_sky = re.search(r"(?i)\bra\b.*\bdec\b", " ".join(table.remarks))
    if on_sky and chosen.names is POSITION:
        notes.append(
            "Warning: its header speaks of RA and Dec, but its columns are read as x, y and z. "
            "Name them with `columns`."
        )
    if re.search(r"\.out\.\d+$", chosen.path.name) and table.kind.startswith("PINOCCHIO"):
        notes.append(f"Warning: this is one part of a catalogue. Give {chosen.path.stem} for all.")
    return notes


def unit_warnings(table: Table, without_unit: Set[str]) -> list[str]:
    """For the roles without a unit, about one that a sentence of the header gives."""
    text = "\n".join(table.remarks)
    return [
        f"Warning: its header speaks of {said[1]}, but {role} is read in {default}. Set {key}."
        for role, (pattern, default, key) in _OTHER_UNITS.items()
        if role in without_unit and (said := re.search(_IN + pattern, text))
    ]


def magnitude_warnings(redshifts: Column) -> list[str]:
    if not len(redshifts) or np.mean(redshifts > _BRIGHTEST) < 0.5:
        return []
    return [
        f"Warning: most redshifts are above {_BRIGHTEST}, as z-band magnitudes would be. Choose "
        "the redshift with `columns`."
    ]
