"""From the arguments of correlation_function to the fields of XiOptions."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import combinations
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.cuts import checked_cuts
from lincov.catalogs.names import is_known
from lincov.catalogs.readers.in_memory import column_keys, has_named_columns, in_memory
from lincov.counting.pairwise.angular import AngularWeights, checked_angular
from lincov.counting.pairwise.bitwise import Bitwise, checked_bits
from lincov.errors import LincovError
from lincov.interface.arguments import as_catalog
from lincov.interface.count_pairs import angular_of, checked_pair_weights, scheme_of
from lincov.interface.xi.options import Part
from lincov.settings.schema import Plain
from lincov.survey.catalog import Catalog

_READING = (
    *("columns", "weight", "cuts", "length_unit", "angle_unit", "h", "drop_bad_rows", "bits"),
    *("hdu", "random_columns", "random_weight", "random_hdu", "cosmology"),
)

# The catalogues that an option is for, where those are not all.
_REACHED = {
    "random_weight": ("randoms", "shifted"),
    "weight": ("data", "randoms", "shifted"),
    "bits": ("data", "fibred"),
}


def parts_of_all(
    sources: Mapping[str, Any], reading: Mapping[str, Any], omega_m: float | None
) -> dict[str, list[Part]]:
    """Tables are read as files are, and so is an array that ``columns`` is given for."""
    items = {name: list(given) if _is_list(given) else [given] for name, given in sources.items()}
    every, columns = [item for listed in items.values() for item in listed], reading.get("columns")
    if columns and all(isinstance(item, Catalog) for item in every):
        raise LincovError("columns applies to files and arrays. A Catalog holds x, y and z.")
    for name, listed in items.items():
        if any(one is other and not _is_path(one) for one, other in combinations(listed, 2)):
            raise LincovError(f"{name} holds one catalogue twice. Give each once.")
    of_files = any(map(_is_path, every))

    def part(name: str, item: Any) -> Part:
        if _is_path(item):
            return Path(item).expanduser()
        named = reading.get("random_columns") if name.startswith(("randoms", "shifted")) else None
        named = named or (None if of_files else columns)  # beside files, those are the files'
        is_array = item is not None and not isinstance(item, Catalog)
        if _is_table(item, columns) or (named and is_array):
            return in_memory(name, item)
        on_sky = bool(omega_m or columns or reading.get("cosmology"))
        return as_catalog(name, item, sky_is_refused=on_sky, takes_bits=True)

    return {
        name: [part(f"{name}[{k}]" if listed[1:] else name, item) for k, item in enumerate(listed)]
        for name, listed in items.items()
    }


def _is_list(given: Any) -> bool:
    """Of catalogues, and not of the points of one."""
    if not isinstance(given, list | tuple) or not given:
        return False
    return isinstance(given[0], str | PathLike | Catalog) or has_named_columns(given[0])


def _is_table(item: Any, columns: Any) -> bool:
    """A frame of three columns is an array of x, y and z, unless a name is known or chosen."""
    if not has_named_columns(item):
        return False
    chosen = (
        [str(name).lower() for name in columns.values()] if isinstance(columns, Mapping) else []
    )
    names = [str(key).lower() for key in column_keys(item)]
    return getattr(item, "shape", ())[1:] != (3,) or any(is_known(n) or n in chosen for n in names)


def reading_options(reading: Plain, parts: Mapping[str, list[Part]]) -> Plain:
    """As fields of XiOptions. None may reach only some of the points without a word."""
    if unknown := reading.keys() - set(_READING):
        raise LincovError(f"{min(unknown)} is no argument of correlation_function.")
    options = {key: value for key, value in reading.items() if value is not None}
    at_hand = [
        name for name, listed in parts.items() if any(isinstance(p, Catalog) for p in listed)
    ]
    for key in options.keys() & {"weight", "cuts", "length_unit", "random_weight", "bits"}:
        if missed := [name for name in at_hand if name.startswith(_REACHED.get(key, ""))]:
            raise LincovError(
                f"{key} applies to files, and would not reach {missed[0]}. Give files or tables, "
                "or read all of them with read_catalog."
            )
    options["cuts"], options["hubble"] = checked_cuts(options.get("cuts")), options.pop("h", None)
    return options


def jackknife_options(jackknife: Any) -> Plain:
    if isinstance(jackknife, bool | np.bool_):
        return {"labelled": bool(jackknife)}
    if jackknife is None or isinstance(jackknife, str | Integral):
        return {"jackknife": int(jackknife) if isinstance(jackknife, Integral) else jackknife}
    if not np.ndim(jackknife):
        raise LincovError(
            f"jackknife is {jackknife!r}; give a whole number, a column's name or labels."
        )
    return {"labelled": True, "labels": jackknife}


def pair_options(weights: Any, angular: Any, parts: Mapping[str, Sequence[Part]]) -> Plain:
    """As fields of XiOptions. The data of ``parts`` are among them where they get bits."""
    weights, usual = checked_pair_weights(weights), asdict(Bitwise())
    options = {
        key: value for key, value in asdict(scheme_of(weights)).items() if value != usual[key]
    }
    for suffix, bits in (("", weights.bits), ("2", weights.bits2)):
        if bits is not None:
            options[f"data{suffix}"] = [_with_bits(parts.get(f"data{suffix}", ()), bits, suffix)]
    if table := angular_of(weights):
        if angular is not None:
            raise LincovError("Give angular_weights, or a table in pair_weights, but not both.")
        options["angular_weights"] = [table]
    elif angular is not None:
        options["angular_weights"] = _tables(angular, cross="data2" in parts)
    return options


def _with_bits(parts: Sequence[Part], bits: Any, suffix: str) -> Catalog:
    if not parts:
        raise LincovError("bits2 was given without data2.")
    if len(parts) > 1 or not isinstance(data := parts[0], Catalog):
        raise LincovError(
            f"pair_weights.bits{suffix} needs data{suffix} as one array or Catalog. For files, "
            'name the column instead, as in bits="BITWEIGHTS".'
        )
    if data.bits is not None:
        raise LincovError(f"data{suffix} has bits of its own. Leave them out of pair_weights.")
    return replace(data, bits=checked_bits(f"bits{suffix}", bits, len(data)))


def _tables(given: Any, cross: bool) -> list[Path | AngularWeights]:
    if isinstance(given, Mapping):
        kinds = ["DD", "DR", "RD"] if cross else ["DD", "DR"]
        if not set(kinds) <= given.keys() <= {"DD", "DR", "RD"}:
            raise LincovError(f"angular_weights must have the keys {', '.join(kinds)}.")
        given = [given[kind] for kind in kinds]
    elif not (isinstance(given, list | tuple) and all(map(_is_path, given))):
        given = [given]
    return [
        Path(table).expanduser() if _is_path(table) else checked_angular("angular_weights", table)
        for table in given
    ]


def _is_path(value: Any) -> bool:
    return isinstance(value, str | PathLike)
