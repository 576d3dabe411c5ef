"""The estimators that a single measurement can use."""

from collections.abc import Callable

import numpy as np

from lincov.counting.binning import Binning
from lincov.estimators.landy_szalay import Floats, Terms
from lincov.estimators.volumes import volumes_beyond

# From the normalised terms, and the product of D1R2 and R1D2: a numerator and a denominator.
_Ratio = Callable[[Terms, Floats], tuple[Floats, Floats]]
ESTIMATORS: dict[str, _Ratio] = {
    "landy-szalay": lambda t, _: (t.dd - 2 * t.dr + t.ss, t.rr),
    "natural": lambda t, _: (t.dd - t.rr, t.rr),
    "davis-peebles": lambda t, _: (t.dd - t.dr, t.dr),
    "hamilton": lambda t, product: (t.dd * t.rr - product, product),
}


def estimate(name: str, dd: Floats, dr: Floats, rd: Floats, ss: Floats, rr: Floats) -> Floats:
    """NaN marks a bin whose denominator is empty. The caller names those bins."""
    above, below = ESTIMATORS[name](Terms(dd, (dr + rd) / 2, ss, rr), dr * rd)
    return np.divide(above, below, out=np.full(below.shape, np.nan), where=below > 0)


def periodic_pair_fraction(binning: Binning, volume: float, rp_min: float = 0) -> Floats:
    """The share of all pairs in each bin, for uniform points in a periodic box: analytic RR."""
    if rp_min:
        shares = volumes_beyond(binning, rp_min) / volume
        # Where the cut only touches a bin, rounding would leave it a volume, and xi would be -1.
        return np.where(shares > 1e-12 * periodic_pair_fraction(binning, volume), shares, 0)
    first = binning.edges[0]
    if binning.mode == "s":
        return 4 / 3 * np.pi * np.diff(first**3) / volume
    lengths = np.diff(binning.edges[1]) * (1 if binning.signed else 2)
    areas = 2 / 3 * np.diff(first**3) if binning.mode == "smu" else np.diff(first**2)
    return np.pi * np.outer(areas, lengths) / volume
