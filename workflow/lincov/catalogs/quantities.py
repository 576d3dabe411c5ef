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

from lincov.catalogs.cuts import coordinate_role
from lincov.catalogs.readers.in_memory import has_named_columns, in_memory
from lincov.catalogs.units import length_factor
from lincov.errors import LincovError, about
from lincov.survey.catalog import Catalog

Public = TypeVar("Public", bound=Callable[..., Any])
_ANGLES = "theta_min|angular|angular_weights"
_TABLES = r"path|(data|randoms|shifted|parent|fibred)2?"
_LENGTHS = r"(positions|data|randoms|shifted|parent|fibred)2?|box|rp_min|pi_max|s_(range|min|max)"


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
        of_edges = "degrees" if angular else "Mpc/h"
        if str(given.get("statistic")) == "power":
            of_edges = "h/Mpc"
        plain = {name: _plain(name, value, of_edges) for name, value in given.items()}
        first = [plain[name] for name in names[: len(by_place)]]
        return public(*first, *by_place[len(names) :], **{name: plain[name] for name in by_name})

    return cast(Public, checked)


def in_xyz_order(name: str, points: Any) -> Any:
    """Where an array of positions is expected, a table's names, units and masks still count."""
    if not has_named_columns(points):
        return points
    table = in_memory(name, points).table
    roles = [str(coordinate_role(column, None)) for column in table.names]
    if "ra" in roles or "dec" in roles:
        raise LincovError(f"{name} must be x, y and z. read_catalog turns RA and Dec into those.")
    if sorted(roles) != ["x", "y", "z"]:
        return points
    columns = [roles.index(axis) for axis in "xyz"]
    with about(f"{name} must go through read_catalog"):
        factors = [length_factor(table.unit(column), None) for column in columns]
    return np.column_stack(table.read(columns, False)) * factors


def _plain(name: str, value: Any, of_edges: str) -> Any:
    """``of_edges`` is the unit of the argument `edges`."""
    if name.endswith("columns") and hasattr(value, "tolist"):  # of numpy or pandas
        return value.tolist()
    if hasattr(value, "representation_type"):
        raise LincovError(
            f"{name} is a SkyCoord. Give read_catalog or correlation_function a table of its "
            'columns, such as {"ra": sky.ra, "dec": sky.dec, "redshift": z}.'
        )
    if name.startswith("positions"):
        value = in_xyz_order(name, value)
    if re.fullmatch(_TABLES, name) and has_named_columns(value):
        return value  # its units and masks are read as those of a file are
    if isinstance(value, Catalog):
        positions = _plain(name, value.positions, of_edges)
        return replace(
            value, positions=positions, weights=_plain("weights", value.weights, of_edges)
        )
    if type(value) in (list, tuple, dict):
        items = list(value.values()) if type(value) is dict else value
        plain = [item if type(item) is float else _plain(name, item, of_edges) for item in items]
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
        numbers = numbers * factor if (factor := _factor(name, unit, of_edges)) != 1 else numbers
    return numbers if numbers.ndim else numbers.item()


def _factor(name: str, unit: Any, of_edges: str) -> float:
    from astropy import units
    from astropy.cosmology.units import littleh

    ours = {"degrees": units.deg, "Mpc/h": units.Mpc / littleh, "h/Mpc": littleh / units.Mpc}
    patterns = {"edges": of_edges, "k_range": "h/Mpc", _ANGLES: "degrees", _LENGTHS: "Mpc/h"}
    wanted, words = [units.one], "without a unit, or in lincov's: Mpc/h and degrees"
    for pattern, in_words in patterns.items():
        if re.fullmatch(pattern, name):
            wanted, words = [ours[in_words], units.one], f"in {in_words}"
            if "h" in in_words:
                words += f", or a Quantity in {in_words.replace('h', 'littleh')}"
    stated = units.one if str(unit) == "dimensionless" else unit
    for target in wanted:
        if isinstance(stated, units.UnitBase) and stated.is_equivalent(target):
            return float(stated.to(target))
    raise LincovError(f"{name} has the unit {unit}. Give plain numbers {words}.")
