"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.table import Table, pick, table_of_arrays
from lincov.catalogs.units import astropy_units, unit_among
from lincov.errors import LincovError
from lincov.files import binary_source


@contextmanager
def open_parquet(path: Path) -> Iterator[Table]:
    import pyarrow
    from pyarrow import compute, parquet

    try:
        with parquet.ParquetFile(binary_source(path)) as file:
            rows, shapes = file.metadata.num_rows, dict[str, tuple[int, ...]]()
            for field in file.schema_arrow:
                shapes[field.name] = (rows,)
                if hasattr(field.type, "value_field") and rows:
                    shapes[field.name] = (rows, _first_length(file, field.name))

            units = astropy_units((file.schema_arrow.metadata or {}).get(b"table_meta_yaml", b""))
            aside = {field.name: unit_among(field.metadata or {}) for field in file.schema_arrow}

            @lru_cache(maxsize=1)
            def load(name: str) -> Any:
                column = file.read([name], use_threads=False)[0].combine_chunks()
                if len(shapes[name]) == 1:
                    return _numbers(column)
                lengths = compute.list_value_length(column).to_numpy(zero_copy_only=False)
                present = ~np.isnan(lengths)
                if len(odd := np.flatnonzero(present & (lengths != shapes[name][1]))):
                    raise LincovError(
                        f"{path}, row {odd[0] + 1}: {name} has another length than in row 1."
                    )
                values = _numbers(column.flatten()).reshape(-1, shapes[name][1])
                if present.all():
                    return values
                whole = np.ma.masked_all(shapes[name], values.dtype)
                whole[present] = values
                return whole

            yield table_of_arrays(
                path, "Parquet", shapes, lambda name, k: pick(load(name), k), units, aside
            )
    except (pyarrow.ArrowException, OSError) as error:
        raise LincovError(f"{path}: the Parquet file is truncated or damaged ({error}).") from None


def _first_length(file: Any, name: str) -> int:
    """Of the first cell of a column of lists that is not null."""
    for batch in file.iter_batches(1024, columns=[name]):
        if len(cells := batch[0].drop_null()):
            return len(cells[0])
    return 0


def _numbers(column: Any) -> Any:
    """Null is NaN among floats. Integers and booleans keep their type, and are masked there."""
    from pyarrow import scalar, types

    if column.null_count and (types.is_integer(column.type) or types.is_boolean(column.type)):
        filled = column.fill_null(scalar(0).cast(column.type))
        return np.ma.masked_array(_numbers(filled), _numbers(column.is_null()))
    return column.to_numpy(zero_copy_only=False)
