"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from lincov.catalogs.table import Table, pick, table_of_arrays
from lincov.catalogs.units import astropy_units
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
                    first = next(file.iter_batches(1, columns=[field.name]))[0][0]
                    shapes[field.name] = (rows, len(first.as_py() or ()))

            units = astropy_units((file.schema_arrow.metadata or {}).get(b"table_meta_yaml", b""))

            @lru_cache(maxsize=1)
            def load(name: str) -> Any:
                column = file.read([name], use_threads=False)[0].combine_chunks()
                if len(shapes[name]) == 2:
                    odd = np.flatnonzero(
                        np.asarray(compute.list_value_length(column)) != shapes[name][1]
                    )
                    if len(odd):
                        raise LincovError(
                            f"{path}, row {odd[0] + 1}: {name} has another length than in row 1."
                        )
                    column = column.flatten()
                return column.to_numpy(zero_copy_only=False).reshape(shapes[name])

            yield table_of_arrays(
                path, "Parquet", shapes, lambda name, k: pick(load(name), k), units
            )
    except (pyarrow.ArrowException, OSError) as error:
        raise LincovError(f"{path}: the Parquet file is truncated or damaged ({error}).") from None
