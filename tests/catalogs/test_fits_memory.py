"""A look into a large FITS file does not load it."""

import gc
import tracemalloc

import numpy as np
from astropy.table import Table

from lincov.catalogs.formats import open_table


def test_closing_a_table_copies_none_of_its_columns(tmp_path):
    rows, path = 500_000, tmp_path / "wide.fits"
    Table({name: np.arange(float(rows)) for name in ("x", "y", "z", "unused")}).write(path)
    tracemalloc.start()
    with open_table(path) as table:
        assert table.part(slice(7, 9)).read([1], False)[0].tolist() == [7, 8]
    del table
    gc.collect()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * rows / 2
