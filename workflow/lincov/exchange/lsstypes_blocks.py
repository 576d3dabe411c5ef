"""A Block from each mock's file of lsstypes."""

from collections.abc import Iterable
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.results.block import Block
from lincov.settings.paths import fill, is_template
from lincov.sources.imported.lsstypes_files import read_lsstypes_parameters, read_lsstypes_poles

_STATISTICS = {"power": "k", "correlation": "s", "parameters": ""}


def read_block(
    statistic: str,
    path: str | PathLike[str],
    mocks: Iterable[int],
    *,
    name: str | None = None,
    observed: str | PathLike[str] | None = None,
) -> Block:
    """Read a Block from files of lsstypes, one for each mock. It has the files' own bins.

    statistic: "power" or "correlation", for multipoles; or "parameters", such as those of a BAO
        fit. A file may hold the others too.
    path: with {id}, or a form such as {id:04d}, where a mock's number goes.
    mocks: their numbers, such as range(1, 26).
    name: as in Block.
    observed: the survey's own file.
    """
    if statistic not in _STATISTICS:
        raise LincovError(f"statistic is {statistic!r}; give correlation, power or parameters.")
    numbers = list(mocks) if isinstance(mocks, Iterable) else []
    if not numbers or not is_template(fspath(path)):
        raise LincovError("Give a path with {id} in it, and the mocks' numbers, such as range(25).")
    paths = [fill(fspath(path), number) for number in numbers]
    paths += [Path(observed).expanduser()] if observed else []
    rows, layouts = zip(*(_read(statistic, one) for one in paths), strict=True)
    for other, layout in zip(paths, layouts, strict=True):
        if any(not np.array_equal(layouts[0][k], layout[k]) for k in layout.keys() - {"modes"}):
            raise LincovError(f"{other} and {paths[0]} differ in their bins or their labels.")
    survey = rows[-1] if observed else None
    return Block(
        statistic, rows[: len(numbers)], name=name, mocks=numbers, observed=survey, **layouts[0]
    )


def _read(statistic: str, path: Path) -> tuple[Floats, dict[str, Any]]:
    """Its values, and the arguments of Block that describe them."""
    axis = _STATISTICS[statistic]
    if not axis and (named := read_lsstypes_parameters(path)):
        return np.array(list(named.values())), {"labels": list(named)}
    if not axis or not (poles := read_lsstypes_poles(path, axis)):
        raise LincovError(f"{path}: it holds no {statistic}{' multipoles' * bool(axis)}.")
    assert poles.weights is not None
    first = 1 + max(np.flatnonzero(poles.weights == 0), default=-1)  # the first bins may be empty
    ells = sorted(poles.values)
    layout = {"edges": poles.edges[first:], "ells": ells}
    layout |= {"modes": poles.weights[first:]} if axis == "k" else {}
    return np.array([poles.values[ell][first:] for ell in ells]), layout
