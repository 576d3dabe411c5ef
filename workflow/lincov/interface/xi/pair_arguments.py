"""From the pair weights of correlation_function to the options of a measurement."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

from lincov.counting.pairwise.angular import AngularWeights, checked_angular
from lincov.counting.pairwise.bitwise import Bitwise, checked_bits
from lincov.errors import LincovError
from lincov.interface.count_pairs import PairWeights, angular_of, scheme_of
from lincov.interface.xi.options import Part
from lincov.settings.schema import Plain
from lincov.survey.catalog import Catalog


def pair_options(weights: Any, angular: Any, parts: Mapping[str, Sequence[Part]]) -> Plain:
    """As fields of XiOptions. The data of ``parts`` are among them where they get bits."""
    if not isinstance(weights, PairWeights | None):
        raise LincovError(f"pair_weights must be a PairWeights, not {type(weights).__name__}.")
    weights, usual = weights or PairWeights(), asdict(Bitwise())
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
