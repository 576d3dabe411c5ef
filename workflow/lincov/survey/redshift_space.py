"""Move points along the line of sight by their velocities."""

from dataclasses import replace

import numpy as np

from lincov.survey.catalog import Catalog
from lincov.survey.geometry import Triple


def wrap(catalog: Catalog, box: Triple) -> Catalog:
    """Bring every point into [0, box)."""
    positions = np.mod(catalog.positions, box)
    positions[positions == box] = 0  # the modulus of a tiny negative number rounds up to the side
    return replace(catalog, positions=positions)


def shift_along_axis(catalog: Catalog, factor: float, axis: int, box: Triple | None) -> Catalog:
    """The distant-observer shift by ``factor`` Mpc/h per km/s, wrapped if the box is periodic."""
    assert catalog.velocities is not None
    positions = catalog.positions.copy()
    positions[:, axis] += factor * catalog.velocities[:, axis]
    shifted = replace(catalog, positions=positions, velocities=None)
    return shifted if box is None else wrap(shifted, box)


def shift_radially(
    catalog: Catalog, factor: float, observer: Triple, box: Triple | None
) -> Catalog:
    """The shift along each point's own direction. The result is not periodic.

    A periodic box first gains a rim of images, so that points also move in across its faces.
    """
    assert catalog.velocities is not None
    if box is not None:
        rim = factor * float(np.linalg.norm(catalog.velocities, axis=1).max(initial=0))
        catalog = _with_rim(wrap(catalog, box), box, rim)
    sight = catalog.positions - observer
    squared = np.einsum("ij,ij->i", sight, sight)
    stretch = factor * (sight * np.asarray(catalog.velocities)).sum(axis=1)
    stretch /= np.where(squared > 0, squared, 1)
    return replace(catalog, positions=catalog.positions + stretch[:, None] * sight, velocities=None)


def _with_rim(catalog: Catalog, box: Triple, rim: float) -> Catalog:
    for axis, side in enumerate(box):
        x = catalog.positions[:, axis]
        groups = np.arange(len(x)), np.flatnonzero(x < rim), np.flatnonzero(x >= side - rim)
        catalog = catalog[np.concatenate(groups)]
        catalog.positions[:, axis] += np.repeat([0, side, -side], [len(rows) for rows in groups])
    return catalog
