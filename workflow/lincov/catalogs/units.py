"""Units that a file or its user states. None is ever guessed from the size of a number."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import yaml

from lincov.errors import LincovError

LIGHT_SPEED = 299_792.458  # km/s
_PARSECS = {"pc": 1e-6, "kpc": 1e-3, "mpc": 1.0, "gpc": 1e3}
_DEGREES_IN = {
    r"(decimal)?d(eg(ree)?s?)?|°|º": 1.0,
    r"rad(ian)?s?": 180 / math.pi,
    r"(decimal)?(h|hrs?|hours?)|hourangles?|ha": 15.0,
    r"arcmin(ute)?s?|amin|'|\u2032": 1 / 60,
    r"arcsec(ond)?s?|asec|''|\"|\u2033": 1 / 3600,
    r"mas|milliarcsec(ond)?s?": 1 / 3.6e6,
}
_KILOMETRES_IN = {"km": 1.0, "m": 1e-3, "cm": 1e-5}
_NO_UNIT = re.compile(r"|-+|\d+|none|null|nan|n/a|unitless|dimensionless|float\d*|double")
_REMARKS = re.compile(r"comoving|peculiar|j2000(\.0)?|icrs|fk5")
_ANGLE_IN_NAME = re.compile(
    r"(?:ra|dec?|.*[_\W])(rad(?:ian)?s?|deg(?:ree)?s?|hours?|hrs?|arcmin|arcsec)|ra_(h)"
)
_CZ_NAME = re.compile(r"cz([_\W]?(obs|cmb|hel|helio|lg|kms))?")


def _bare(unit: str) -> str:
    """Without case, spacing, markup, and words that say nothing of the unit's size."""
    return re.sub(r"[\s{}$*.,()\[\]^]", "", _REMARKS.sub("", unit.lower()))


def is_blank(unit: str) -> bool:
    return bool(_NO_UNIT.fullmatch(_bare(unit)))


def length_factor(unit: str, h: float | None) -> float:
    """To Mpc/h."""
    if is_blank(unit):
        return 1.0
    match = _length(unit)
    if match is None:
        raise LincovError(
            f"the unit of length is {unit!r}. Set length_unit to Mpc/h, kpc/h, Gpc/h, Mpc, "
            "kpc or Gpc."
        )
    if match[1] or match[3]:
        return _PARSECS[match[2]]
    if h is None:
        raise LincovError(
            f"lengths are in {unit}, so h is needed to give Mpc/h. Set h, or length_unit if they "
            "are not."
        )
    if not 0 < h < 2:
        raise LincovError(f"h is {h:g}; it is H0 over 100 km/s/Mpc, such as 0.7.")
    return _PARSECS[match[2]] * h


def _length(unit: str) -> re.Match[str] | None:
    text = re.sub(r"parsecs?", "pc", _bare(unit).replace("littleh", "h").replace("⁻¹", "-1"))
    text = re.sub(r"(k)ilo|(m)ega|(g)iga", lambda prefix: prefix[0][0], text)
    return re.fullmatch(r"(h-1|1/h)?c?([kmg]?pc)(/h|h-1|_h)?", text)


def needs_h(unit: str) -> bool:
    match = _length(unit)
    return match is not None and not (match[1] or match[3])


def degrees_in(unit: str) -> float | None:
    """None for what is no unit of angle."""
    text = re.sub(r"[-_]", "", _bare(unit))
    for spellings, degrees in _DEGREES_IN.items():
        if re.fullmatch(spellings, text):
            return degrees
    return _by_astropy(unit, "deg") if re.search("rad|deg|arc|as$", text) else None


def angle_factor(unit: str) -> float:
    """To degrees."""
    factor = 1.0 if is_blank(unit) else degrees_in(unit)
    if factor is None:
        raise LincovError(
            f"the unit of angle is {unit!r}. Set angle_unit (--angle-unit) to deg, rad, hour, "
            "arcmin or arcsec."
        )
    return factor


def kilometres_per_second_in(unit: str) -> float | None:
    """None for what is no unit of velocity."""
    text = _bare(unit).replace("⁻¹", "-1")
    if match := re.fullmatch(r"(km|cm|m)(/s(ec)?|s(ec)?-1|ps|_s)", text):
        return _KILOMETRES_IN[match[1]]
    if text == "kms":
        return 1.0
    return _by_astropy(unit, "km/s") if re.search("/|-1", text) else None


def velocity_factor(unit: str) -> float:
    """To km/s."""
    factor = 1.0 if is_blank(unit) else kilometres_per_second_in(unit)
    if factor is None or _length(unit):  # to astropy, Mpc/h is Mpc per hour
        raise LincovError(
            f"the unit of velocity is {unit!r}. Save the velocities in km/s, m/s or cm/s, and "
            "state that unit or none."
        )
    return factor


def redshift_factor(unit: str) -> float:
    """A redshift with the unit of a velocity is cz. Other text, such as "observed", is a remark."""
    if (speed := kilometres_per_second_in(unit)) is not None:
        return speed / LIGHT_SPEED
    if _length(unit):
        raise LincovError(
            f"it is in {unit}, so it is no redshift. Give it the role distance in `columns`."
        )
    return 1.0


def is_unit(text: str) -> bool:
    return bool(_length(text) or degrees_in(text) or kilometres_per_second_in(text))


def spelled_out(unit: str) -> str:
    return {"rad": "radians", "h": "hours", "hr": "hours"}.get(unit.strip().lower(), unit)


def unit_in_name(name: str) -> str:
    """The unit that a name such as ra_rad or cz states, or none."""
    name = name.rpartition("/")[2].lower()
    if match := _ANGLE_IN_NAME.fullmatch(name):
        return match[1] or match[2]
    return "km/s" if _CZ_NAME.fullmatch(name) else ""


def factor_in_name(name: str) -> float:
    """From the unit in a name, to degrees or to a redshift."""
    unit = unit_in_name(name)
    return 1 / LIGHT_SPEED if unit == "km/s" else angle_factor(unit)


def _by_astropy(unit: str, target: str) -> float | None:
    from astropy import units

    try:
        return float(units.Unit(unit).to(target))
    except (ValueError, TypeError):
        return None


def astropy_units(description: bytes) -> dict[str, str]:
    """By column, from the YAML that astropy stores beside a table in HDF5 and Parquet."""
    try:
        columns = yaml.load(description, yaml.BaseLoader)["datatype"]
        return {column["name"]: column.get("unit", "") for column in columns}
    except (yaml.YAMLError, KeyError, TypeError):
        return {}


def unit_among(attributes: Mapping[Any, Any]) -> str:
    """The value of an attribute called unit or units, in any case."""
    for key in attributes:
        if _text(key).lower() in ("unit", "units"):
            return _text(attributes[key])
    return ""


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
