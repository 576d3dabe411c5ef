"""The catalogues that are given to correlation_function: files, Catalogs and bare arrays."""

from collections.abc import Mapping
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.plan import Reading
from lincov.catalogs.read import distances_for, take
from lincov.catalogs.readers.numpy_files import array_table
from lincov.errors import LincovError, warn_of
from lincov.interface.arguments import as_catalog
from lincov.interface.xi.options import Part
from lincov.survey.catalog import Catalog

_PARTS = (str, PathLike, Catalog)


def parts_of_all(
    sources: Mapping[str, Any], reading: Mapping[str, Any], omega_m: float | None, angular: bool
) -> tuple[dict[str, list[Part]], set[str]]:
    """With the options that bore on an array, which is read by ``columns`` if those are given."""
    items = {
        name: list(listed)
        if isinstance(listed, list | tuple) and listed and isinstance(listed[0], _PARTS)
        else [listed]
        for name, listed in sources.items()
    }
    columns, bearing = reading.get("columns"), set[str]()
    if columns and all(isinstance(item, Catalog) for listed in items.values() for item in listed):
        raise LincovError("columns applies to files and arrays. A Catalog holds x, y and z.")
    of_files = any(isinstance(item, str | PathLike) for listed in items.values() for item in listed)

    def part(name: str, item: Any) -> Part:
        if isinstance(item, str | PathLike):
            return Path(item).expanduser()
        names = reading.get("random_columns") if name.startswith(("randoms", "shifted")) else None
        names = names or (None if of_files else columns)
        if item is None or isinstance(item, Catalog) or not names:
            return as_catalog(name, item, sky_is_refused=bool(omega_m or columns))
        array = item.to_records(index=False) if hasattr(item, "to_records") else np.asarray(item)
        how = Reading(
            names,
            distances=distances_for(omega_m),
            angular=angular,
            angle_unit=reading.get("angle_unit"),
            drop_bad_rows=bool(reading.get("drop_bad_rows")),
        )
        table = array_table(Path(name), "array", array)
        taken = take(Path(name), how, opener=lambda *_: nullcontext(table))
        warn_of(taken.catalog.warnings)
        bearing.update(taken.options)
        return as_catalog(name, taken.catalog)

    return {name: [part(name, item) for item in listed] for name, listed in items.items()}, bearing
