"""The three-point function of one catalogue."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from lincov.catalogs.quantities import plain_numbers
from lincov.counting.triplets import TripletCounter
from lincov.errors import LincovError, about, warn_of
from lincov.estimators.three_point import ThreePoint, count_nnn, count_rrr, periodic_rrr
from lincov.interface.arguments import Points, as_catalog
from lincov.survey.coverage import coverage_warnings, require_span


@plain_numbers
def three_point(
    data: Points,
    randoms: Points,
    *,
    edges: ArrayLike,
    ell_max: int = 6,
    split: int | None = None,
    box: ArrayLike | None = None,
    seed: int = 1,
    threads: int | None = None,
) -> ThreePoint:
    """Measure the isotropic multipoles of the three-point function (Szapudi & Szalay 1998).

    data, randoms: a Catalog or positions. A periodic box needs randoms too.
    edges, ell_max, box, threads: as in count_triplets.
    split: the randoms are divided into so many parts, by default of the size of the data, as in a
        campaign. The triplet counts are means over the parts. In a periodic box those of the
        randoms alone are exact.
    """
    counter = TripletCounter(edges, ell_max, box, threads)
    galaxies, points = as_catalog("data", data), as_catalog("randoms", randoms)
    if box is None:
        warn_of(coverage_warnings(galaxies, points))
    else:
        for name, catalog in (("data", galaxies), ("randoms", points)):
            with about(name):
                require_span(
                    catalog, np.broadcast_to(box, 3).tolist(), "box and the unit of length"
                )
    parts = max(round(len(points) / len(galaxies)), 1) if split is None else split
    if not all(isinstance(value, Integral) and value >= 0 for value in (parts, seed)):
        raise LincovError("split and seed must be whole numbers, not negative.")
    if not 1 <= parts <= len(points) // 3:
        raise LincovError(f"{len(points)} randoms cannot be split into {parts} parts of 3 or more.")
    nnn, rrr, sides = [], [], counter.pairs.box
    for rows in np.array_split(np.random.default_rng(seed).permutation(len(points)), parts):
        part = as_catalog("a part of the randoms", points[rows])
        nnn.append(count_nnn(counter, galaxies, part))
        rrr.append(
            count_rrr(counter, part)
            if sides is None
            else periodic_rrr(counter.edges, counter.order, sides)
        )
    return ThreePoint(counter.edges, np.mean(nnn, axis=0), np.mean(rrr, axis=0))
