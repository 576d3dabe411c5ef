"""Units that a file or its user states. None is ever guessed from the size of a number."""

import math
import re

import yaml

from lincov.errors import LincovError

_PARSECS = {"pc": 1e-6, "kpc": 1e-3, "mpc": 1.0, "gpc": 1e3}
_ANGLES = {
    "rad": 180 / math.pi,
    "radian": 180 / math.pi,
    "radians": 180 / math.pi,
    "hourangle": 15.0,
    "h": 15.0,
    "hours": 15.0,
}


def length_factor(unit: str, h: float | None, strict: bool) -> float:
    """To Mpc/h. Without ``strict``, text that names no length, such as "comoving", gives 1."""
    plain = re.sub(
        r"[\s{}$*.()^]", "", unit.lower().replace("littleh", "h").replace("comoving", "")
    )
    match = re.fullmatch(r"(h-1)?c?([kmg]?pc)(/h|h-1|_h)?", plain)
    if match is None:
        if strict or "pc" in plain:
            raise LincovError(
                f"the unit of length is {unit!r}. Set length_unit to Mpc/h, kpc/h, Gpc/h, Mpc, "
                "kpc or Gpc."
            )
        return 1.0
    if match[1] or match[3]:
        return _PARSECS[match[2]]
    if h is None:
        raise LincovError(
            f"lengths are in {unit}, so h is needed to give Mpc/h. Set h, or length_unit if they "
            "are not."
        )
    return _PARSECS[match[2]] * h


def astropy_units(description: bytes) -> dict[str, str]:
    """By column, from the YAML that astropy stores beside a table in HDF5 and Parquet."""
    try:
        columns = yaml.load(description, yaml.BaseLoader)["datatype"]
        return {column["name"]: column.get("unit", "") for column in columns}
    except (yaml.YAMLError, KeyError, TypeError):
        return {}


def angle_factor(unit: str) -> float:
    """To degrees."""
    return _ANGLES.get(unit.strip().lower(), 1.0)
