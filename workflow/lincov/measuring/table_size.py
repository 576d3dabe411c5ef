"""The size of mock for which a counted table is made. The table and its counts are named by it."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from lincov.errors import LincovError
from lincov.sources.subsurvey import Subsurvey
from lincov.store.count_file import load_if_intact
from lincov.store.fingerprints import HashingPostponed
from lincov.store.sealed import unsealing
from lincov.tabulated.sizes import table_name

_SIZED_BY = 3  # mocks


def typical_size(subsurvey: Subsurvey) -> float:
    """Of the larger tracer in the first mocks. It is rounded, so that others would give it too."""
    sizes: list[int] = []
    for mock in subsurvey.mocks:
        try:
            sizes.append(_size(subsurvey, mock))
        except HashingPostponed:
            raise
        except LincovError:
            continue
        if len(sizes) == _SIZED_BY:
            break
    if not sizes:
        raise LincovError("randoms.table: no mock can be read, to set the size of the table.")
    return float(2 ** (np.floor(4 * np.log2(max(np.median(sizes), 1))) / 4))


def _size(subsurvey: Subsurvey, mock: int) -> int:
    """Any of its stored counts has it, even where its file is not at hand."""
    stored = subsurvey.store.folder.glob(
        subsurvey.store.path(mock, subsurvey.files.tag(mock), "*").name
    )
    if counts := next(filter(None, map(load_if_intact, stored)), None):
        return max(counts.points)
    return max(len(subsurvey.load(mock, tracer)) for tracer in range(len(subsurvey.tracers)))


def table_folder(subsurvey: Subsurvey, galaxies: float) -> Path:
    """Its name is the tag of the randoms, a hyphen, and the suffix of the counts that use it."""
    name = f"{subsurvey.selection_tag()}-{table_name(subsurvey.randoms.m)}"
    unsized = subsurvey.store.folder / "tables" / name
    # Earlier releases left the size out. Their table and counts are right if it is this size.
    with suppress(LincovError), unsealing(unsized / "layout.h5") as file:
        if np.isclose(file["galaxies"][()], galaxies):
            return unsized
    return unsized.with_name(f"{name}-{galaxies:.0f}")
