"""Arguments that are more than numbers: astropy's Quantities, and masked arrays.

numpy drops a unit or a mask without a word, so every public function looks for them first.
"""

import inspect
import re
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from operator import is_
from typing import Any, TypeVar, cast

import numpy as np

from lincov.catalogs.readers.in_memory import has_named_columns
from lincov.errors import LincovError
from lincov.survey.catalog import Catalog

Public = TypeVar("Public", bound=Callable[..., Any])
_ANGLES = "theta_min|angular|angular_weights"
_TABLES = r"path|(data|randoms|shifted|parent|fibred)2?"
_LENGTHS = (
    r"(positions|data|randoms|shifted|parent|fibred)2?|edges|box|rp_min|pi_max|s_(range|min|max)"
)


def plain_numbers(public: Public) -> Public:
    """Decorates a function, or a class with its public methods."""
    if inspect.isclass(public):
        for name, method in list(vars(public).items()):
            if inspect.isfunction(method) and (name == "__init__" or not name.startswith("_")):
                setattr(public, name, plain_numbers(method))
        return public
    names = public.__code__.co_varnames[: public.__code__.co_argcount]

    @wraps(public)
    def checked(*by_place: Any, **by_name: Any) -> Any:
        given = dict(zip(names, by_place, strict=False)) | by_name
        angular = str(given.get("mode")) == "theta" or given.get("angular") is True
        angles = f"{_ANGLES}|edges" if angular else _ANGLES
        plain = {name: _plain(name, value, angles) for name, value in given.items()}
        first = [plain[name] for name in names[: len(by_place)]]
        return public(*first, *by_place[len(names) :], **{name: plain[name] for name in by_name})

    return cast(Public, checked)


def _plain(name: str, value: Any, angles: str) -> Any:
    """``angles`` matches the names of the arguments that are in degrees."""
    if re.fullmatch(_TABLES, name) and has_named_columns(value):
        return value  # its units and masks are read as those of a file are
    if isinstance(value, Catalog):
        positions = _plain(name, value.positions, angles)
        return replace(value, positions=positions, weights=_plain("weights", value.weights, angles))
    if type(value) in (list, tuple, dict):
        items = list(value.values()) if type(value) is dict else value
        plain = [own if type(own) is float else _plain(name, own, angles) for own in items]
        if all(map(is_, plain, items)):
            return value
        return dict(zip(value, plain, strict=True)) if type(value) is dict else type(value)(plain)
    unit = getattr(value, "units", None)
    if isinstance(value, np.ndarray):
        if np.ma.is_masked(value):
            raise LincovError(f"{name} has masked entries. Remove or fill those rows.")
        unit = getattr(value, "unit", unit)
    elif not hasattr(value, "magnitude"):  # as pint's quantities have
        return value
    if unit is None:
        return value
    numbers = np.asarray(getattr(value, "magnitude", value))
    if not name.startswith("weights"):  # whose unit drops out of every estimator
        numbers = numbers * factor if (factor := _factor(name, unit, angles)) != 1 else numbers
    return numbers if numbers.ndim else numbers.item()


def _factor(name: str, unit: Any, angles: str) -> float:
    from astropy import units
    from astropy.cosmology.units import littleh

    wanted, words = [units.one], "without a unit, or in lincov's: Mpc/h and degrees"
    if re.fullmatch(angles, name):
        wanted, words = [units.deg, units.one], "in degrees"
    elif re.fullmatch(_LENGTHS, name):
        wanted, words = [units.Mpc / littleh, units.one], "in Mpc/h, or a Quantity in Mpc/littleh"
    own = units.one if str(unit) == "dimensionless" else unit
    for target in wanted:
        if isinstance(own, units.UnitBase) and own.is_equivalent(target):
            return float(own.to(target))
    raise LincovError(f"{name} has the unit {unit}. Give plain numbers {words}.")
