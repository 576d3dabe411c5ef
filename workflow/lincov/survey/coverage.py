"""Notice when data and randoms plainly do not describe the same survey."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lincov.errors import LincovError
from lincov.survey.catalog import Catalog
from lincov.survey.sky import Floats

FKP_NAMES = "FKP|fkp|NBAR|nbar"  # in a weight's formula
_MOST_POINTS = 200_000
_STRAY_SHARE = 0.05  # of one catalogue, where the other has under a fifth of its share
_RADIAL_GAP = 0.15  # between the cumulative distributions; clustering gives a few per cent


def require_span(catalog: Catalog, size: Sequence[float], advice: str) -> None:
    """Refuse points that plainly fill another box than this: every xi from them would be wrong."""
    if len(catalog) < 200:
        return
    spans = np.ptp(catalog.positions, axis=0)
    # A few points may lie outside, as after a redshift-space shift that was not wrapped.
    bulk = np.ptp(
        np.quantile(catalog.positions[:: 1 + len(catalog) // _MOST_POINTS], [0.02, 0.98], axis=0),
        axis=0,
    )
    least = 0.95 if len(catalog) >= 1000 else 0.8
    if (spans < np.multiply(size, least)).any() or (bulk > np.multiply(size, 1.05)).any():
        raise LincovError(
            f"the points span {' x '.join(f'{s:.4g}' for s in spans)} Mpc/h of a box of "
            f"{' x '.join(f'{s:g}' for s in size)}. Check {advice}."
        )


def coverage_warnings(data: Catalog, randoms: Catalog) -> list[str]:
    """The catalogues are seen from the origin. The texts hold no numbers, so they can be merged."""
    samples = [c[:: 1 + len(c) // _MOST_POINTS] for c in (data, randoms)]
    weights = [np.ones(len(c)) if c.weights is None else np.abs(c.weights) for c in samples]
    distances = [np.linalg.norm(c.positions, axis=1) for c in samples]
    if min(map(len, samples)) < 200 or not all(w.any() for w in weights):
        return []
    unit = [
        c.positions / np.maximum(d, 1e-300)[:, None]
        for c, d in zip(samples, distances, strict=True)
    ]
    found = []
    if len({bool(re.search(f"; weight .*({FKP_NAMES})", c.description)) for c in samples}) > 1:
        found.append("Warning: of data and randoms, only one has FKP weights.")
    # A fine grid finds narrow gaps, and a coarse one has enough points in a small catalogue.
    if any(_stray(_shares(unit, weights, n), samples) > _STRAY_SHARE for n in (3, 6, 12)):
        found.append("Warning: data and randoms cover different regions of the sky, or of the box.")
    if max(map(np.ptp, distances)) > 1e-9:
        shares = _shares([d[:, None] for d in distances], weights, 20)
        gap = np.abs(np.cumsum(shares[0] - shares[1])).max() - 2 / np.sqrt(min(map(len, samples)))
        if _stray(shares, samples) > _STRAY_SHARE or gap > _RADIAL_GAP:
            found.append(
                "Warning: data and randoms cover different redshifts or distances, or are "
                "weighted differently."
            )
    return found


def _shares(points: list[Floats], weights: list[Floats], cells: int) -> NDArray[np.float64]:
    """Each catalogue's share of its weight in the cells of one grid over both."""
    both = np.concatenate(points)
    low, side = both.min(axis=0), max(np.ptp(both, axis=0).max(), 1e-300) / (cells - 1e-6)
    strides = cells ** np.arange(both.shape[1])
    return np.array(
        [
            np.bincount(
                ((p - low) // side).astype(int) @ strides, w / w.sum(), cells ** both.shape[1]
            )
            for p, w in zip(points, weights, strict=True)
        ]
    )


def _stray(shares: NDArray[np.float64], samples: list[Catalog]) -> float:
    """Only cells count in which the other catalogue should have had 30 points."""
    return max(
        float(own[(other < own / 5) & (own * len(sample) >= 30)].sum())
        for own, other, sample in zip(shares, shares[::-1], samples[::-1], strict=True)
    )
