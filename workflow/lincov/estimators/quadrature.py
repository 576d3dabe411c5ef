"""Points and volumes that integrate a smooth function of the separation over each bin."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lincov.counting.binning import Binning
from lincov.errors import LincovError
from lincov.estimators.choices import periodic_pair_fraction
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.signs import unsigned
from lincov.estimators.volumes import volumes_beyond

_Points = tuple[Floats, Floats, Floats, NDArray[np.int64]]  # the first four fields of Nodes
_WIDEST_ANGLE = 0.4  # of a piece, in radians


@dataclass(frozen=True, eq=False)
class Nodes:
    """Each stands for the separations at ``across`` from the line of sight and +-``along`` it."""

    across: Floats
    along: Floats
    volumes: Floats  # those of a bin add up to its volume
    bins: NDArray[np.int64]  # flat
    shape: tuple[int, ...]

    def integrate(self, values: Floats) -> Floats:
        totals = np.bincount(self.bins, self.volumes * values, int(np.prod(self.shape)))
        return np.asarray(totals.reshape(self.shape), dtype=np.float64)


def narrowest(binning: Binning) -> float:
    """The smallest width of a bin, in Mpc/h."""
    return float(min(np.diff(e).min() for e in binning.edges[: 1 + (binning.mode == "rppi")]))


def reach_of(binning: Binning) -> float:
    """The largest separation in any bin."""
    along = np.abs(binning.edges[1]).max() if binning.mode == "rppi" else 0
    return float(np.hypot(binning.edges[0][-1], along))


def require_lengths(binning: Binning) -> None:
    if binning.mode == "theta":
        raise LincovError("Infinite randoms need bins of s, (s, mu) or (rp, pi).")


def bin_nodes(
    binning: Binning, step: float, order: int = 2, walls: Sequence[float] = (0,)
) -> Nodes:
    """Gauss-Legendre nodes, ``order`` to each piece of a bin that is at most ``step`` long.

    They are those of the unsigned bins. ``walls`` are increasing values of rp that no piece
    straddles. Nothing below the first is integrated.
    """
    require_lengths(binning)
    binning = unsigned(binning)
    if not any(walls):
        return Nodes(*_in_whole_bins(binning, step, order), binning.shape)
    parts = [
        _in_tube(binning, step, order, inner, outer)
        for inner, outer in pairwise([*walls, max(walls[-1], binning.edges[0][-1])])
    ]
    across, along, volumes, bins = map(np.concatenate, zip(*parts, strict=True))
    return Nodes(across, along, volumes, bins, binning.shape)


def _in_whole_bins(binning: Binning, step: float, order: int) -> _Points:
    first, widths, rows = _gauss(binning.edges[0], step, order)
    columns = binning.shape[-1] if binning.mode != "s" else 1
    parts = []
    for length, width, row in zip(first, widths, rows, strict=True):
        if binning.mode == "rppi":
            along, weights, column = _gauss(binning.edges[1], step, order)
            across = np.full(len(along), length)
        else:
            # In the angle, since a function of rp has a root singularity at mu = 1.
            mu = binning.edges[1] if binning.mode == "smu" else np.array([0.0, 1.0])
            widest = min(step / length, _WIDEST_ANGLE)
            angles, weights, column = _gauss(np.arcsin(mu), widest, order)
            across, along = length * np.cos(angles), length * np.sin(angles)
            weights = weights * length
        parts.append((across, along, across * width * weights, row * columns + column))
    across, along, volumes, bins = map(np.concatenate, zip(*parts, strict=True))
    volumes *= (periodic_pair_fraction(binning, 1.0).ravel() / np.bincount(bins, volumes))[bins]
    return across, along, volumes, bins


def _in_tube(binning: Binning, step: float, order: int, inner: float, outer: float) -> _Points:
    """In the part of each bin whose rp lies between ``inner`` and ``outer``."""
    second = np.array([0.0, 1.0]) if binning.mode == "s" else binning.edges[1]
    rows, columns = np.indices((binning.shape[0], len(second) - 1)).reshape(2, -1)
    low, high = binning.edges[0][rows], binning.edges[0][rows + 1]
    if binning.mode == "rppi":
        rp, widths, bins = _pieces(np.maximum(low, inner), np.minimum(high, outer), step, order)
        along, weights, of = _pieces(second[columns[bins]], second[columns[bins] + 1], step, order)
        across, volumes = rp[of], (rp * widths)[of] * weights
    else:
        # The angles from the transverse plane at which the bin's two spheres meet the two walls.
        meets = [
            np.arccos(np.minimum(wall / np.maximum(s, 1e-300), 1))
            for wall, s in ((outer, low), (inner, low), (outer, high), (inner, high))
        ]
        limits = np.arcsin(second)
        corners = np.clip(np.sort(meets, axis=0), limits[columns], limits[columns + 1])
        widest = np.tile(np.minimum(step / high, _WIDEST_ANGLE), 3)
        angles, widths, bins = _pieces(corners[:-1].ravel(), corners[1:].ravel(), widest, order)
        bins, cosines = bins % len(rows), np.cos(angles)
        ends = np.maximum(low[bins], inner / cosines), np.minimum(high[bins], outer / cosines)
        s, weights, of = _pieces(*ends, step, order)
        across, along = s * cosines[of], s * np.sin(angles[of])
        volumes = across * s * weights * widths[of]
    bins, exact = bins[of], volumes_beyond(binning, inner) - volumes_beyond(binning, outer)
    volumes *= np.maximum(exact, 0).ravel()[bins] / np.bincount(bins, volumes)[bins]
    return across, along, volumes, bins


def _gauss(edges: Floats, step: float, order: int) -> tuple[Floats, Floats, NDArray[np.int64]]:
    return _pieces(edges[:-1], edges[1:], step, order)


def _pieces(
    low: Floats, high: Floats, step: Floats | float, order: int
) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """Nodes, their weights, and the interval that each is in. An empty interval has none."""
    pieces = np.ceil((high - low) / step - 1e-9).astype(int).clip(1) * (high > low)
    bins = np.repeat(np.arange(len(pieces)), pieces)
    widths = (high - low)[bins] / pieces[bins]
    starts = low[bins] + (np.arange(len(bins)) - (np.cumsum(pieces) - pieces)[bins]) * widths
    nodes, weights = _RULES[order]
    places = starts[:, None] + widths[:, None] * (nodes + 1) / 2
    return places.ravel(), (widths[:, None] * weights / 2).ravel(), np.repeat(bins, order)


_RULES = {order: np.polynomial.legendre.leggauss(order) for order in (2, 3, 4)}
