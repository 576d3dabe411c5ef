"""Regions and redshift bins: their names, and the settings that hold in each."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from lincov.errors import LincovError
from lincov.settings.pairs import SHARED_KEYS
from lincov.settings.schema import Plain, checked_section
from lincov.settings.sections import IMPORTED

MAX_REGIONS, MAX_BINS = 16, 32
JOINT = "joint"  # stands for all redshift bins together, where they are asked for
_NOT_IN_A_NAME = re.compile(r"[/\\*?\[\]{}\x00-\x1f]|^[.\s]|\s$|^$")
# What all regions must share, for their mocks to be combined one by one.
_OWN_SECTIONS = ("geometry", "mocks", "data", "randoms", "tracer2", "pairs", "jackknife")
_SHARED = {
    "source",
    "count",
    "first_id",
    "exclude",
    "make",
    "keep",
    "m",
    "ma",
    "full_count",
    "lc_fraction",
    "table",
    "shape",
    *SHARED_KEYS,
}
_PATHS = {
    "path",
    "path2",
    "full_path",
    "shifted",
    "footprint",
    "nz",
    "power_spectrum",
    "xi",
    "angular_weights",
    "parent",
    "randoms",  # this and the next are of coordinates_from
    "galaxies",
}


@dataclass(frozen=True)
class BinAndRegion:
    """None is a campaign without bins, or all its regions together."""

    redshift_bin: str | None = None
    region: str | None = None

    @property
    def names(self) -> list[str]:
        return [name for name in (self.redshift_bin, self.region) if name is not None]

    @property
    def title(self) -> str:
        return ", ".join(self.names)

    @property
    def group(self) -> str:
        """Of covariance.h5, with a / at its end. It is empty for the top."""
        levels = {"redshift_bins": self.redshift_bin, "regions": self.region}
        return "".join(f"{level}/{name}/" for level, name in levels.items() if name is not None)


def regions_in(keys: Mapping[str, Any]) -> dict[str | None, Plain]:
    """The campaign's keys as they stand in each region."""
    rest = {key: value for key, value in keys.items() if key != "regions"}
    if "regions" not in keys:
        return {None: rest}
    regions = checked_section("regions", keys["regions"])
    _check_names("regions", keys["regions"], MAX_REGIONS)
    found: dict[str | None, Plain] = {}
    for name in regions:
        sections = (regions[name] if isinstance(regions, Mapping) else None) or {}
        for section, changes in sections.items():
            if section not in _OWN_SECTIONS or not isinstance(changes, Mapping):
                raise LincovError(
                    f"regions.{name}.{section}: a region may have its own keys in the sections "
                    f"{', '.join(_OWN_SECTIONS)}."
                )
            if shared := changes.keys() & _SHARED:
                raise LincovError(
                    f"regions.{name}.{section}.{min(shared)}: it must be the same in all regions."
                )
        found[name] = filled(merged(rest, sections), "{region}", name)
    return found


def redshift_bins_in(plain: Plain) -> dict[str | None, list[float] | None]:
    """``plain`` is checked."""
    if "redshift_bins" not in plain:
        return {None: None}
    bins, geometry = plain["redshift_bins"], plain.get("geometry", {})
    _check_names("redshift_bins", bins, MAX_BINS)
    if plain.get("mocks", {}).get("source") not in IMPORTED and geometry.get("shape") != "survey":
        raise LincovError("redshift_bins: they need a geometry whose shape is survey.")
    if JOINT in bins and plain["analysis"].get("joint_bins"):
        raise LincovError(f"redshift_bins: the name {JOINT} is taken by analysis.joint_bins.")
    first, last = geometry.get("redshift_range", (0, math.inf))
    for name, (low, high) in bins.items():
        if low >= high:
            raise LincovError(f"redshift_bins.{name}: {low:g} must be below {high:g}.")
        if low < first or high > last:
            raise LincovError(
                f"redshift_bins.{name}: it reaches beyond geometry.redshift_range, {first:g} to "
                f"{last:g}. Widen that, or leave it out."
            )
    return dict(bins)


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Plain:
    """Sections are merged key by key, to any depth."""
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both else value
    return result


def _check_names(key: str, names: Collection[object], most: int) -> None:
    if not 1 <= len(names) <= most:
        raise LincovError(f"{key}: there are {len(names)}, and there can be from 1 to {most}.")
    for name in names:
        if not isinstance(name, str):
            raise LincovError(f"{key}: the name {name!r} is not text. Put it in quotes.")
        if _NOT_IN_A_NAME.search(name) or len(name) > 64:
            raise LincovError(
                f"{key}: {name!r} cannot be a name, since names go into paths. A name has up to 64 "
                "characters, none of / \\ * ? [ ] { }, and begins with neither a dot nor a space."
            )


def filled(value: Any, placeholder: str, name: str | None, key: str = "") -> Any:
    """With the name of a region or redshift bin for its placeholder, in every path."""
    if isinstance(value, Mapping):
        return {inner: filled(item, placeholder, name, inner) for inner, item in value.items()}
    if isinstance(value, list):
        return [filled(item, placeholder, name, key) for item in value]
    is_path = key in _PATHS and isinstance(value, str)
    return value.replace(placeholder, name) if name and is_path else value
