"""The catalogues that are given to correlation_function: files, tables, Catalogs and arrays."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.names import is_known
from lincov.catalogs.readers.in_memory import has_named_columns, in_memory
from lincov.errors import LincovError
from lincov.interface.arguments import as_catalog
from lincov.interface.xi.options import Part
from lincov.survey.catalog import Catalog


def parts_of_all(
    sources: Mapping[str, Any], reading: Mapping[str, Any], omega_m: float | None
) -> dict[str, list[Part]]:
    """Tables are read as files are, and so is an array that ``columns`` is given for."""
    items = {name: list(given) if _is_list(given) else [given] for name, given in sources.items()}
    every, columns = [item for listed in items.values() for item in listed], reading.get("columns")
    if columns and all(isinstance(item, Catalog) for item in every):
        raise LincovError("columns applies to files and arrays. A Catalog holds x, y and z.")
    of_files = any(isinstance(item, str | PathLike) for item in every)

    def part(name: str, item: Any) -> Part:
        if isinstance(item, str | PathLike):
            return Path(item).expanduser()
        named = reading.get("random_columns") if name.startswith(("randoms", "shifted")) else None
        named = named or (None if of_files else columns)  # beside files, those are the files'
        if _is_table(item) or (named and item is not None and not isinstance(item, Catalog)):
            return in_memory(name, item)
        return as_catalog(name, item, sky_is_refused=bool(omega_m or columns))

    return {
        name: [part(f"{name}[{k}]" if listed[1:] else name, item) for k, item in enumerate(listed)]
        for name, listed in items.items()
    }


def _is_list(given: Any) -> bool:
    """Of catalogues, and not of the points of one."""
    if not isinstance(given, list | tuple) or not given:
        return False
    return isinstance(given[0], str | PathLike | Catalog) or has_named_columns(given[0])


def _is_table(item: Any) -> bool:
    """A frame of three columns with unknown names is an array of x, y and z."""
    if not has_named_columns(item):
        return False
    return np.shape(item)[1:] != (3,) or any(is_known(str(name)) for name in item.columns)
