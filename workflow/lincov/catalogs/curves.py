"""Tables of n(z), P(k), distances and angular weights. Named columns are chosen by name."""

from dataclasses import dataclass
from pathlib import Path

from lincov.catalogs.headings import (
    DERIVED,
    ERROR_NAMES,
    HIGH,
    LOW,
    MEAN,
    MIDDLE,
    Headings,
    by_patterns,
    open_with_headings,
)
from lincov.catalogs.table import Column
from lincov.errors import LincovError

_Z = "(z|redshift)"
_OF_DENSITY = by_patterns(
    {
        "redshift": rf"{_Z}{MIDDLE}?|{MIDDLE}{_Z}",
        "mean redshift": rf"{_Z}{MEAN}|{MEAN}{_Z}",
        "lower edge": rf"{_Z}{LOW}|{LOW}{_Z}",
        "upper edge": rf"{_Z}{HIGH}|{HIGH}{_Z}",
        "density": r"nbar(z|ofz)?|nz|nofz|nx|(comoving)?(n|num|number)?dens(ity)?",
        "number density": r"n",
        "other": r"dn.*|n(bin|gals?|obj|tot)|.*(count|weight|fkp|vol).*|pdf|pz|hist|chi|r"
        rf"|(comoving)?dist(ance)?|{DERIVED}|{ERROR_NAMES}",
    }
)
_OF_DISTANCES = by_patterns(
    {
        "redshift": _Z,
        "distance": r"chi|r|dc|(comoving)?(radial)?dist(ance)?",
        "other": r"d[almhv]|(lum|ang|trans).*|[ahe]|[eh]z|efunc",
    }
)
_P = "(p|pk|power|powerspectrum)(m|mm|matter|tot|total)?"
_OF_POWER = by_patterns(
    {
        "wavenumber": rf"k{MIDDLE}?|kh|koverh|wavenumber",
        "mean wavenumber": rf"k{MEAN}",
        "linear power": rf"{_P}(l|lin|linear)(z?0+)?|lin(ear)?{_P}",
        "power": rf"{_P}(z?0+)?",
        "other": rf"(delta|k3|transfer).*|tk?|n?modes|k{LOW}|k{HIGH}|{DERIVED}|{ERROR_NAMES}",
    }
)
_ANGLE = "(theta|angle|ang|sep|separation)"
_IN_UNIT = "(deg|degrees?|rad|radians?|arcmin|arcsec)?"
_OF_ANGULAR = by_patterns(
    {
        "angle": rf"{_ANGLE}{_IN_UNIT}",
        "mean angle": rf"({_ANGLE}{MEAN}|{MEAN}{_ANGLE}){_IN_UNIT}",
        "central angle": rf"{_ANGLE}{MIDDLE}{_IN_UNIT}",
        "weight": r"(ang|angular)?(up)?(w|weights?)(ang|theta)?|corr(theta)?",
        "other": rf"{_ANGLE}({LOW}|{HIGH}){_IN_UNIT}|cos.*|.*(pairs|counts)|{DERIVED}"
        rf"|{ERROR_NAMES}",
    }
)


@dataclass(frozen=True, eq=False)
class Curve:
    x: Column
    y: Column
    columns: tuple[int, ...]  # those that were read, y last
    limits: tuple[float, float] | None = None  # of x, where the table gives its bins' edges


def read_density(path: Path) -> Curve:
    """z, and the comoving density in (h/Mpc)^3."""
    with open_with_headings(path, _OF_DENSITY) as (table, headings):
        z, density = _pair(headings, ["redshift", "mean redshift"], ["density", "number density"])
        low, high = headings.find("lower edge"), headings.find("upper edge")
        edges = [] if low is None or high is None else [low, high]
        if density is None or (z is None and not edges):
            raise LincovError(
                f"{headings.listing}. It needs two, z and the comoving density n(z), or "
                "among more the names z (or zlow and zhigh) and nbar."
            )
        headings.require_h_units(density, "(h/Mpc)^3")
        columns = (*edges, density) if z is None else (z, *edges, density)
        values = dict(zip(columns, table.read(columns, False), strict=True))
    if not len(values[density]):
        raise LincovError(f"{path}: the table has no rows.")
    centres = (values[edges[0]] + values[edges[1]]) / 2 if z is None else values[z]
    limits = (float(values[edges[0]][0]), float(values[edges[1]][-1])) if edges else None
    return Curve(centres, values[density], columns, limits)


def read_distances(path: Path) -> Curve:
    """z, and the comoving distance along the line of sight in Mpc/h."""
    with open_with_headings(path, _OF_DISTANCES) as (table, headings):
        z, distance = _pair(headings, ["redshift"], ["distance"])
        if z is None or distance is None:
            raise LincovError(
                f"{headings.listing}. It needs two, z and the comoving distance, or among "
                "more the names z and distance."
            )
        headings.require_h_units(distance, "Mpc/h")
        x, y = table.read([z, distance], False)
    return Curve(x, y, (z, distance))


def read_power(path: Path) -> Curve:
    """k in h/Mpc, and P(k) in (Mpc/h)^3."""
    with open_with_headings(path, _OF_POWER) as (table, headings):
        k, power = _pair(headings, ["wavenumber", "mean wavenumber"], ["linear power", "power"])
        if len(headings.columns) > 2 and not any(headings.roles):
            k, power = 0, 1
        if k is None or power is None:
            raise LincovError(
                f"{headings.listing}. A power spectrum needs two columns, k and the linear "
                "P(k), or among more the names k and P."
            )
        headings.require_h_units(k, "h/Mpc")
        headings.require_h_units(power, "(Mpc/h)^3")
        x, y = table.read([k, power], False)
    return Curve(x, y, (k, power))


def read_angular_curve(path: Path) -> Curve:
    """Theta in degrees, and the weight of a pair at that angle."""
    with open_with_headings(path, _OF_ANGULAR) as (table, headings):
        theta, weight = _pair(headings, ["mean angle", "angle", "central angle"], ["weight"])
        if len(headings.columns) == 4 and not any(headings.roles):
            low, high, middle = table.read([0, 1, 2], False)
            if ((low <= middle) & (middle <= high)).all():  # as pycorr's reference has them
                theta, weight = 2, 3
        if theta is None or weight is None:
            raise LincovError(
                f"{headings.listing}. Angular weights need two columns, theta in degrees and "
                "the weight, or among more the names theta and weight."
            )
        factor = headings.degrees_per_unit(theta)
        x, y = table.read([theta, weight], False)
    return Curve(x * factor, y, (theta, weight))


def _pair(headings: Headings, of_x: list[str], of_y: list[str]) -> tuple[int | None, int | None]:
    """By their roles. Of just two columns, one whose name says nothing is that which is wanted."""
    x, y = headings.find(*of_x), headings.find(*of_y)
    spare = (k for k, role in enumerate(headings.roles) if not role and len(headings.roles) == 2)
    return next(spare, None) if x is None else x, next(spare, None) if y is None else y
