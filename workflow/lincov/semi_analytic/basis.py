"""What a pair of points adds to the data vectors, as tables for compiled code."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lincov.counting.jit import inlined
from lincov.counting.pairwise.rules import PairRules
from lincov.estimators.landy_szalay import Floats

_RULER = 8192


class BinLookup(NamedTuple):
    """Rows are numbered from 1. Row 0 and the last are outside the edges."""

    edges: NDArray[np.float32]  # the upper one of each row
    guesses: NDArray[np.int32]
    scale: np.float32


class Basis(NamedTuple):
    """Two vectors: xi in bins of (s, mu), and its multipoles from finer bins of mu.

    Both go by pair of tracers, then by bin of mu or by multipole, then by s.
    """

    ruler: BinLookup
    fine: int  # bins of mu
    coarse: int
    per_rr: NDArray[np.float32]  # of the first vector
    # (pairs of tracers, s, fine mu, multipoles): (2l + 1) L_l(mu) Phi(s, mu) over the shell's pairs
    legendre: NDArray[np.float32]
    shares: NDArray[np.float32]  # (patches, first vector) of RR; no rows without a jackknife
    rp_min: float  # no bin holds a pair that is closer than this, or than theta_min
    least_haversine: float  # sin^2(theta_min / 2)


def make_ruler(edges: Floats) -> BinLookup:
    scale = _RULER / edges[-1]
    guesses = np.searchsorted(edges, (np.arange(_RULER + 2) - 0.01) / scale, side="right")
    return BinLookup(
        np.append(edges, np.inf).astype(np.float32), guesses.astype(np.int32), np.float32(scale)
    )


@inlined
def row_of(ruler: BinLookup, s: float) -> int:
    row = ruler.guesses[np.uint32(min(s * ruler.scale, np.float32(_RULER + 1)))]
    while s >= ruler.edges[np.uint32(row)]:
        row += 1
    return int(row)


def make_basis(
    edges: Floats,
    rr: Sequence[Floats],
    coarse: int,
    weights: Floats,
    shares: Floats,
    cuts: PairRules | None = None,
) -> Basis:
    """``rr`` is each pair of tracers' normalised RR in fine bins, and ``weights`` make multipoles.

    A cross pair is met in both orders, and counts half in each.
    """
    cuts = cuts or PairRules()
    pairs = np.array(rr) * np.array([1, 2, 1])[: len(rr), None, None]
    joined = pairs.reshape(*pairs.shape[:2], coarse, -1).sum(axis=3)
    return Basis(
        ruler=make_ruler(edges),
        fine=pairs.shape[2],
        coarse=coarse,
        per_rr=(1 / joined).transpose(0, 2, 1).astype(np.float32).ravel(),
        legendre=np.ascontiguousarray(weights.T / pairs[..., None], np.float32),
        shares=np.ascontiguousarray(shares, np.float32),
        rp_min=float(cuts.rp_min),
        least_haversine=math.sin(math.radians(cuts.theta_min) / 2) ** 2,
    )
