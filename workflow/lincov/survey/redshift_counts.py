"""A catalogue's weight in steps of redshift, and the effective redshift that follows."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lincov.errors import LincovError
from lincov.survey.catalog import Catalog, Floats
from lincov.survey.cosmology import HUBBLE_DISTANCE, DistanceTable, Fiducial
from lincov.survey.sky import MAX_REDSHIFT

STEP = 0.002


@lru_cache(maxsize=4)
def _distances(cosmology: Fiducial) -> Floats:
    """In Mpc/h, at each step's edges. The midpoint rule is good to a part in a million."""
    last = cosmology.last_redshift if isinstance(cosmology, DistanceTable) else MAX_REDSHIFT
    middles = np.minimum((np.arange(round(last / STEP) + 1) + 0.5) * STEP, last)
    steps = HUBBLE_DISTANCE * STEP / np.vectorize(cosmology.expansion)(middles)
    return np.concatenate([[0], np.cumsum(steps)])


def redshift_counts(catalog: Catalog, cosmology: Fiducial) -> list[float]:
    """The number of the first step that has points, and then the weight in each from there."""
    distances = np.linalg.norm(catalog.positions, axis=1)
    walls = _distances(cosmology)
    steps = np.searchsorted(walls, distances, side="right") - 1
    if isinstance(cosmology, DistanceTable) and steps.max() == len(walls) - 1:
        raise LincovError(f"cosmology.distances: extend it to {distances.max():.0f} Mpc/h.")
    weights = np.bincount(steps - steps.min(), catalog.weights)
    return [int(steps.min()), *(float(f"{weight:.4g}") for weight in weights)]


def on_one_axis(counts: Sequence[Sequence[float]]) -> tuple[Floats, Floats]:
    """Of several redshift_counts: the edges, and the weights as (catalogues, steps)."""
    first, last = min(int(c[0]) for c in counts), max(int(c[0]) + len(c) - 1 for c in counts)
    weights = np.zeros((len(counts), last - first))
    for row, (start, *values) in zip(weights, counts, strict=True):
        row[int(start) - first :][: len(values)] = values
    return np.arange(first, last + 1, dtype=np.float64) * STEP, weights


def effective_redshift(edges: Floats, weights: Floats, cosmology: Fiducial) -> float:
    """The mean redshift of close pairs: the integral of z n^2 dV, over that of n^2 dV.

    n is the weighted density. It is taken to depend on redshift alike all over the survey.
    """
    walls = _distances(cosmology)[np.round(edges / STEP).astype(int)]
    return float(np.average((edges[1:] + edges[:-1]) / 2, weights=weights**2 / np.diff(walls**3)))
