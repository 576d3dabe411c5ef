"""Cuts: ranges of a column's values that are kept."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from lincov.catalogs.names import ALIASES, RARER_ALIASES, plain
from lincov.catalogs.selection import POSITION, SKY, Columns
from lincov.catalogs.table import Column
from lincov.catalogs.units import factor_in_name
from lincov.errors import LincovError

Cuts = Mapping[str, Sequence[float | None]]
COORDINATES = (*SKY, *POSITION, "distance")


@dataclass(frozen=True)
class Cut:
    """Keeps [low, high) of the role or column called ``name``."""

    name: str
    low: float
    high: float
    # Randoms may hold a placeholder for a property of galaxies. A cut that keeps none is then idle.
    optional: bool = False

    def keeps(self, values: Column, circular: bool) -> NDArray[np.bool_]:
        """With ``circular`` the values are degrees of RA, and the range runs east from ``low``."""
        low, high = self.low, self.high
        wraps = circular and abs(high - low) <= 360
        if wraps and low > high:
            high += 360
        if low > high or (wraps and low == high):
            raise LincovError(
                f"The cut on {self.name} is {self.low:g} to {self.high:g}; give a lower and a "
                "higher limit."
            )
        if not wraps:
            return (values >= low) & (values < high)
        kept = np.zeros(len(values), dtype=bool)
        for turn in range(-1080, 1081, 360):
            kept |= (values >= low + turn) & (values < high + turn)
        return kept

    def on(self, role: str) -> "Cut":
        """The same cut by the role's name, and so in its unit if the column's name has another."""
        factor = factor_in_name(self.name) if role in SKY else 1.0
        return replace(self, name=role, low=self.low * factor, high=self.high * factor)


def checked_cut(name: str, limits: Sequence[float | None]) -> Cut:
    if isinstance(limits, Sequence | np.ndarray) and len(limits) == 2:
        low = -math.inf if limits[0] is None else limits[0]
        high = math.inf if limits[1] is None else limits[1]
        if isinstance(low, Real) and isinstance(high, Real) and abs(high - low) > 0:
            return Cut(name, float(low), float(high))
    raise LincovError(f"The cut on {name} is {limits}; give a lower and a higher limit.")


def checked_cuts(cuts: Cuts | None) -> tuple[Cut, ...]:
    if not isinstance(cuts, Mapping | None):
        raise LincovError(f'cuts is {cuts!r}; give a mapping, such as {{"redshift": (0.4, 0.7)}}.')
    return tuple(checked_cut(name, limits) for name, limits in (cuts or {}).items())


def has_usual_coordinate_name(name: str) -> bool:
    return any(plain(name) in ALIASES[role] for role in (*POSITION, *SKY))


def given_role(name: str, columns: Columns | None) -> str | None:
    """The coordinate that ``columns`` makes of the column with this name, or of colN."""
    number = int(name[3:]) if re.fullmatch(r"col\d{1,6}", name) else None
    if not isinstance(columns, Mapping):
        if columns and number is not None and number < len(columns):
            return coordinate_role(columns[number], None)
        return None
    if name in columns:  # a role's name means the role
        return name if name in (*COORDINATES, "cz") else None
    for role, column in columns.items():
        same = column == number or _last_part(str(column)) == _last_part(name)
        if same and role in (*COORDINATES, "cz"):
            return role
    return None


def coordinate_role(name: str, columns: Columns | None) -> str | None:
    """The coordinate that a cut by this name is on, if any. A plain z may be either of two."""
    if role := given_role(name, columns):
        return role
    if plain(name) == "z":
        return "z"
    for role in COORDINATES:
        if plain(name) in (*ALIASES.get(role, ()), *RARER_ALIASES.get(role, ())):
            return role
    return None


def _last_part(name: str) -> str:
    return name.rpartition("/")[2].lower()
