"""The Gaussian terms of the three-point function's covariance, and of its covariance with xi.

Each is an outer product of two of the sums in groups.py. docs/three-point.md lists them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.estimators.landy_szalay import Floats
from lincov.semi_analytic.basis import Basis
from lincov.semi_analytic.cells import SHOT, WEIGHT, ColouredPoints, Kernel
from lincov.semi_analytic.groups import GroupScratch, make_work, sample_groups
from lincov.semi_analytic.triangles import (
    Shapes,
)

_GROUPS_A_BATCH = 16
# For each term: the shared points that may be randoms, and those that must be galaxies.
AUTO_TERMS = {
    "C3": (3, 0),
    "C3_xi": (1, 2),
    "C4_A": (0, 2),
    "C4_B": (2, 0),
    "C4_B_xi": (0, 2),
    "C5_A": (1, 0),
    "C5_B": (1, 0),
    "C6_A": (0, 0),
    "C6_B": (0, 0),
}
CROSS_TERMS = {"C3": 2, "C4_A": 1, "C4_B": 1}


def sample_three_point(
    space: ColouredPoints,
    tables: tuple[Shapes, Basis],
    kernels: tuple[Kernel, Kernel],
    mean_h: Floats,
    anchors: NDArray[np.int64],
    seed: int,
) -> dict[str, Floats]:
    """The terms, summed over a group about each of ``anchors``, of colour 0. One tracer only.

    ``mean_h`` is taken off H: a catalogue's own mean density is no fluctuation. Its estimate is
    among the results, as "H". With 0 the terms are the paper's.
    """
    sums: dict[str, Floats] = {}
    for start in range(0, len(anchors), _GROUPS_A_BATCH):
        centres = anchors[start : start + _GROUPS_A_BATCH]
        work = make_work(*tables, len(centres), seed + start)
        filled = sample_groups(space, *tables, *kernels, centres, work)
        for name, values in _products(space, work, centres, filled, mean_h).items():
            sums[name] = sums.get(name, 0) + values.astype(np.float64)
    return sums


def _products(
    space: ColouredPoints,
    work: GroupScratch,
    centres: NDArray[np.int64],
    filled: int,
    mean_h: Floats,
) -> dict[str, Floats]:
    def outer(weights: Floats, left: NDArray[Any], right: NDArray[Any]) -> Floats:
        left = weights[..., None] * left
        return left.reshape(-1, left.shape[-1]).T @ right.reshape(-1, right.shape[-1])

    w_i, s_i = (space.points[centres, k] * np.float64(space.starts[0, -1]) for k in (WEIGHT, SHOT))
    w_j, s_j = (space.points[work.legs, k] * work.chances for k in (WEIGHT, SHOT))
    (x, y, z), (t, u, v) = np.moveaxis(work.of_legs, 3, 0), work.of_triples[:, :filled]
    q, q_cloud = np.moveaxis(work.pairs[:, 1:].reshape(*w_j.shape, 2, -1), 3, 0)
    h, h_cloud = (np.einsum("gcj,gcjv->gcv", w_j, values) for values in (y, z))
    centred, centred_cloud = h - mean_h, h_cloud - work.clustering[:, None, None] * mean_h
    both = s_i[:, None, None] * s_j / 2  # each colour of legs gives an estimate
    rows = {
        "C3": (t, t),
        "C3_xi": (t, t),
        "C4_B": (t, u),
        "C4_B_xi": (t, u),
        "C5_B": (t, v),
        "C6_B": (u, v),
    }
    return {
        f"zeta/{name}": outer(factor, *pair)
        for (name, pair), factor in zip(rows.items(), work.factors[:, :filled], strict=True)
    } | {
        "zeta/C4_A": 36 * outer(both, x, y),
        "zeta/C5_A": 9 * outer(s_i, centred[:, 0], centred[:, 1]),
        "zeta/C6_A": 9 * outer(w_i[:, None] / 2, centred, centred_cloud[:, ::-1]),
        "cross/C3": 6 * outer(both, x + y, q),
        "cross/C4_A": 12 * outer(s_i[:, None, None] * w_j / 2, x, q_cloud),
        "cross/C4_B": 6 * outer(s_i, centred.mean(axis=1), work.pairs[:, 0]),
        "H": w_i @ h.mean(axis=1),
    }


def finish_three_point(means: dict[str, Floats]) -> dict[str, Floats]:
    return {name: (m + m.T) / 2 if name.startswith("zeta") else m for name, m in means.items()}
