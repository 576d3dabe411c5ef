"""The usual names of columns, and the choice among a file's own."""

import re
from collections.abc import Sequence
from pathlib import Path

from lincov.errors import LincovError

_VECTORS = {
    ("x", "y", "z"): ("pos", "position", "positions", "xyz", "coordinates", "coords"),
    ("vx", "vy", "vz"): ("vel", "velocity", "velocities", "v"),
}
# For each role, names without case or punctuation, in order of preference.
ALIASES: dict[str, tuple[str, ...]] = {
    **{
        role: (
            role,
            *(f"{stem}{mark}" for stem in stems for mark in (k, "xyz"[k])),
            *(f"{'xyz'[k]}{stem}" for stem in stems[:2]),
        )
        for roles, stems in _VECTORS.items()
        for k, role in enumerate(roles)
    },
    "ra": ("ra", "radeg", "raj2000", "rightascension", "ragal", "alphaj2000", "alpha"),
    "dec": (
        "dec",
        "decdeg",
        "decj2000",
        "dej2000",
        "declination",
        "decl",
        "de",
        "decgal",
        "deltaj2000",
    ),
    "redshift": ("redshift", "zobs", "obsz", "observedredshift", "zspec", "zrsd", "z"),
    "mass": ("mass", "halomass", "mhalo", "mvir", "m"),
    "weight": ("weight", "weights", "w", "wei", "wt", "individualweight"),
}
_ANGLE_UNITS = ("rad", "radian", "radians", "hour", "hours", "hr", "hrs", "arcmin", "arcsec")
# These give way to Cartesian coordinates, and do not mark a line of text as the header.
RARER_ALIASES: dict[str, tuple[str, ...]] = {
    "ra": tuple(f"ra{unit}" for unit in (*_ANGLE_UNITS, "degrees")),
    "dec": tuple(
        f"{stem}{unit}" for stem in ("dec", "de") for unit in (*_ANGLE_UNITS, "degrees", "deg")
    ),
    "redshift": ("cz", "czobs", "czkms", "czcmb", "czhelio", "czhel"),
    "distance": (
        "distance",
        "comovingdistance",
        "distancecomoving",
        "comovingdist",
        "dcomoving",
        "rcomoving",
        "dcomov",
        "rcomov",
        "dcom",
        "rcom",
        "comdist",
        "dist",
        "chi",
        "dc",
    ),
}
ROLES = (*ALIASES, "cz", "distance")
_KNOWN = {alias for aliases in ALIASES.values() for alias in aliases}
_FORMULA = re.compile(
    r"(?i)[+*^\u00d7·÷²³]|/(?!h?$)|^[-\u2212]\w|[-\u2212] ?1$|^(?!2pcf)[\d.]+(e-?\d+)?[_ ]?[a-df-z]"
    r"|^(log|ln)|^(abs|sqrt|exp|a(rc)?sinh)(?![a-z])|times|multiplied|divided|scaled|plus|minus"
)


def plain(name: str) -> str:
    """A name without its HDF5 group, case and punctuation."""
    return re.sub(r"[^a-z0-9]", "", name.rpartition("/")[2].lower())


def is_known(name: str) -> bool:
    return plain(name) in _KNOWN


def is_in_rows(name: str, shape: tuple[int, ...]) -> bool:
    """Whether this is a vector for each point, stored as (3, N) as Fortran and Julia do."""
    is_vector = any(plain(name) in stems for stems in _VECTORS.values())
    return is_vector and len(shape) == 2 and shape[0] == 3 < shape[1]


def is_derived(name: str) -> bool:
    """Whether a name is a formula, such as 1+xi, xi*s or log10(k).

    >>> [is_derived(name) for name in ("-xi", "xi/s", "ln_xi", "k/h", "xi-2", "2pcf")]
    [True, True, True, False, False, False]
    """
    return bool(_FORMULA.search(re.sub(r"[$\\{}]", "", name)))


def find_role(path: Path, names: Sequence[str], role: str, rarer: bool = False) -> int | None:
    """The column that plays ``role`` by its usual name."""
    for alias in (RARER_ALIASES if rarer else ALIASES).get(role, ()):
        found = [k for k, name in enumerate(names) if plain(name) == alias]
        if found:
            return _only(path, names, found, role)
    return None


def find_column(path: Path, names: Sequence[str], wanted: str | int) -> int:
    """A column by its number from 0, or by its name; case and group matter only in a tie."""
    if isinstance(wanted, int):
        found = [wanted] if 0 <= wanted < len(names) else []
    else:
        found = [k for k, name in enumerate(names) if name == wanted] or [
            k
            for k, name in enumerate(names)
            if name.lower() == wanted.lower() or name.lower().endswith(f"/{wanted.lower()}")
        ]
        # As it stands in a header that numbers its names.
        bare = re.sub(r"^\d+:|\(\d+\)$", "", wanted)
        found = found or [k for k, name in enumerate(names) if name == bare]
    if not found:
        raise LincovError(f"{path}: there is no column {wanted!r}. {listing(names)}")
    return _only(path, names, found, str(wanted))


def listing(names: Sequence[str]) -> str:
    if not any(names):
        return f"It has {len(names)} columns without names, numbered from 0."
    names = [name for name in names if name]
    return f"Its columns are {', '.join(names[:60])}{', ...' * (len(names) > 60)}."


def _only(path: Path, names: Sequence[str], found: list[int], wanted: str) -> int:
    if len(found) > 1:
        rivals = ", ".join(f"{names[k]} (column {k})" for k in found)
        raise LincovError(f"{path}: {wanted} could be any of {rivals}. Choose with `columns`.")
    return found[0]
