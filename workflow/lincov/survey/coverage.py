"""Notice when data and randoms plainly do not describe the same survey."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lincov.errors import LincovError
from lincov.survey.catalog import Catalog, Floats
from lincov.survey.contrast import Contrast, SeenPoints, contrast_of, seen_from_origin
from lincov.survey.sky_regions import ratios_differ, region_shares

FKP_NAMES = "FKP|fkp|NBAR|nbar"  # in a weight's formula
_MOST_POINTS = 200_000
_FEWEST_POINTS = 200
_STRAY_SHARE = 0.05  # of one catalogue, where the other has next to nothing

# Stored counts hold these texts, and are judged by them. Having no numbers, they can be merged.
OTHER_SKY = "Warning: data and randoms cover different regions of the sky, or of the box."
OTHER_DISTANCES = (
    "Warning: data and randoms cover different redshifts or distances, or are weighted differently."
)
OTHER_SKY_WEIGHTS = (
    "Warning: data and randoms are spread or weighted differently over the sky, or over the box."
)
TWO_REGIONS = (
    "Warning: one catalogue holds separate regions of the sky with different ratios of data to "
    "randoms, which must be measured apart (`regions` in a campaign)."
)
MISMATCHES = (OTHER_SKY, OTHER_DISTANCES, OTHER_SKY_WEIGHTS, TWO_REGIONS)


@dataclass(frozen=True, eq=False)
class Coverage:
    warnings: list[str]
    contrast: Contrast | None = None  # None with too few points
    randoms_noise: float = 0.0  # one over their effective number
    region_ratios: tuple[float, ...] = ()  # of data to randoms, where the sky has separate regions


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


def cause_of(warning: str) -> str:
    """To be quoted within a sentence."""
    return warning.removeprefix("Warning: ").removesuffix(".")


def coverage_warnings(data: Catalog, randoms: Catalog) -> list[str]:
    """The catalogues are seen from the origin."""
    return compare_coverage(data, randoms).warnings


def compare_coverage(data: Catalog, randoms: Catalog) -> Coverage:
    samples = [seen_from_origin(data), seen_from_origin(randoms)]
    if min(len(sample.weights) for sample in samples) < _FEWEST_POINTS:
        return Coverage([])
    contrast, weights = contrast_of(*samples), [sample.weights for sample in samples]

    def strays(points: list[Floats], *grids: int) -> bool:
        unit = _in_unit_cube(points)
        return any(_stray(_shares(unit, weights, n), samples) > _STRAY_SHARE for n in grids)

    found, regions = [], region_shares(*samples)
    if (
        len({bool(re.search(f"; weight .*({FKP_NAMES})", c.description)) for c in (data, randoms)})
        > 1
    ):
        found.append("Warning: of data and randoms, only one has FKP weights.")
    # A fine grid finds narrow gaps, and a coarse one has enough points in a small catalogue.
    if strays([sample.directions for sample in samples], 3, 6, 12):
        found.append(OTHER_SKY)
    elif ratios_differ(regions, contrast):
        found.append(TWO_REGIONS)
    elif contrast.differs(axis=1):
        found.append(OTHER_SKY_WEIGHTS)
    distances = [sample.distances[:, None] for sample in samples]
    if max(map(np.ptp, distances)) > 1e-9 and (strays(distances, 20) or contrast.differs(axis=0)):
        found.append(OTHER_DISTANCES)
    positions = [sample.directions * sample.distances[:, None] for sample in samples]
    if not set(found) & set(MISMATCHES) and strays(positions, 4, 7):
        found.append(OTHER_SKY)
    return Coverage(found, contrast, samples[1].shot_noise, tuple(regions[0] / regions[1]))


def _in_unit_cube(points: list[Floats]) -> list[Floats]:
    """As (dimensions, N), in which numpy finds extremes ten times as fast."""
    columns = [np.ascontiguousarray(values.T) for values in points]
    low = np.min([values.min(axis=1) for values in columns], axis=0)
    high = np.max([values.max(axis=1) for values in columns], axis=0)
    return [(values - low[:, None]) / max((high - low).max(), 1e-300) for values in columns]


def _shares(unit: list[Floats], weights: list[Floats], cells: int) -> NDArray[np.float64]:
    """Each catalogue's share of its weight in the cells of one grid over both."""
    shares = []
    for points, weight in zip(unit, weights, strict=True):
        places = tuple((points * (cells - 1e-6)).astype(np.int64))
        flat = np.ravel_multi_index(places, (cells,) * len(points))
        shares.append(np.bincount(flat, weight, cells ** len(points)))
    return np.array(shares)


def _stray(shares: NDArray[np.float64], samples: list[SeenPoints]) -> float:
    """The larger share of one catalogue that lies where the other has next to nothing."""
    from scipy.special import betainc  # slow to import

    data, randoms = shares
    no_randoms = (randoms < data / 30) & (data >= 30 * samples[1].shot_noise)
    points, expected = shares / samples[0].shot_noise
    no_data = (points < expected / 5) & (expected >= 20)
    if (filled := ~no_data & (expected >= 5) & (points > 0)).any():
        # Clustering leaves voids too. Their chance is that of a negative binomial distribution,
        # as wide as that of the other cells. The median of a squared Gaussian is 0.455.
        usual = expected[filled] * np.median(points[filled] / expected[filled])
        squares = (points[filled] - usual) ** 2 / usual
        excess = max(float(np.median(squares)) / 0.455 - 1, 0) / np.median(usual)
        shape = 1 / (excess * (1 + 2 / np.sqrt(filled.sum())) + 1e-6)
        chances = betainc(shape, points + 1, shape / (shape + expected))
        # Many cells that are each unlikely are no chance either.
        certain, unlikely = no_data & (chances < 1e-7), no_data & (chances < 1e-3)
        no_data = unlikely if unlikely.sum() >= max(4, (expected >= 20).sum() / 10) else certain
    return float(max(data[no_randoms].sum(), randoms[no_data].sum()))
