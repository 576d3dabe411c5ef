"""A campaign's jackknife patches from a column of its catalogues."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from lincov.catalogs.read import take_in_pieces
from lincov.catalogs.table import PIECE_ROWS
from lincov.errors import about
from lincov.sources.files import FileSource
from lincov.sources.pools import PoolReader
from lincov.sources.seeds import Role, stream
from lincov.sources.subsurvey import Subsurvey
from lincov.survey.catalog import Catalog
from lincov.survey.labels import MOST_RANDOMS, Nearest, joined_labels, labelled_patches


def patches_from_column(subsurvey: Subsurvey, column: str) -> Nearest:
    """The files are read again for it. Randoms that lack the column lend no labels."""
    galaxies, randoms, seed = {}, {}, subsurvey.settings.mock_seed
    with about("jackknife.column"):
        for number, tracer in enumerate(subsurvey.tracers):
            suffix = " of tracer2" if number else ""
            assert isinstance(tracer.source, FileSource)
            streams = stream(seed, 0, Role.DATA), stream(seed, 0, Role.SAMPLING, 0, number)
            galaxies[f"the data{suffix}"] = replace(tracer.source, patches=column).load(0, *streams)
            reader = tracer.randoms.readers.get("path")
            if reader and (found := _labelled_randoms(reader, column)):
                randoms[f"the randoms{suffix}"] = found
        box = None if subsurvey.box is None else np.array(subsurvey.box)
        moved = bool(subsurvey.settings.randoms.shifted)
        return labelled_patches(galaxies, randoms, subsurvey.binning.mode == "theta", box, moved)


def _labelled_randoms(reader: PoolReader, column: str) -> Catalog | None:
    """Large files are thinned evenly, so that memory holds only a part of them."""
    kept, step = list[Catalog](), 1
    for piece in _pieces(reader, reader.paths(0), column):
        if piece.patches is None:
            return None
        kept.append(joined_labels([piece[::step]]))
        if sum(map(len, kept)) > MOST_RANDOMS:
            kept, step = [joined_labels([part[::2] for part in kept])], 2 * step
    return joined_labels(kept)


def _pieces(reader: PoolReader, paths: list[Path], column: str) -> Iterator[Catalog]:
    how = replace(reader.how, patches=column)
    for path in paths:
        for taken in take_in_pieces(path, how, reader.galaxies, PIECE_ROWS):
            yield reader.placed(taken, None).catalog
