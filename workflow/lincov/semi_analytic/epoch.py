"""One epoch: an independent estimate of every term, the same on any number of threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from lincov.estimators.landy_szalay import Floats
from lincov.semi_analytic.cells import ColouredPoints

Terms = dict[str, Floats]
_ANCHORS_A_TASK = 64


def mean_over_anchors(
    space: ColouredPoints,
    anchors: int,
    sample: Callable[[NDArray[np.int64], int], Terms],
    random: np.random.Generator,
    threads: int,
    per_task: int = _ANCHORS_A_TASK,
) -> Terms:
    """``sample`` takes points of colour 0 and a seed, and sums its estimates over those points.

    The anchors are spread evenly along the cells' order, and so over the survey.
    """
    points = int(space.starts[0, -1])
    chosen = ((np.arange(anchors) + random.random(anchors)) * points / anchors).astype(np.int64)
    parts = np.array_split(np.minimum(chosen, points - 1), -(-anchors // per_task))
    tasks = list(zip(parts, random.integers(1 << 63, size=len(parts)).tolist(), strict=True))
    totals: Terms = {}
    with ThreadPoolExecutor(threads) as pool:
        for start in range(0, len(tasks), 2 * threads):  # so that few results wait in memory
            for sums in pool.map(lambda task: sample(*task), tasks[start : start + 2 * threads]):
                for name, values in sums.items():
                    totals[name] = totals.get(name, 0) + values
    return {name: values / anchors for name, values in totals.items()}
