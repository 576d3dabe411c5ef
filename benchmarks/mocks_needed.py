"""How many mocks each method needs until lincov inverts its matrix, for Gaussian data vectors."""

import math

import numpy as np

import lincov

M, LC_FRACTION = 50, 0.1
SHOT_NOISE = 3  # B over A for unclustered points. Clustering adds to A alone


def inverts(method: str, b_over_a: float, mocks: int, elements: int, seed: int) -> bool:
    random = np.random.default_rng(seed)
    xi = random.normal(size=(mocks, elements))
    some = mocks if method == "lc" else max(math.ceil(LC_FRACTION * mocks), 2)
    xi1, xi2 = xi[:some] + math.sqrt(b_over_a) * random.normal(size=(2, some, elements))
    if method == "lc":
        estimate = lincov.linear_construction(xi1, xi2)
    else:
        estimate = lincov.infinite_construction(xi, xi1, xi2)
    try:
        estimate.precision(M)
    except lincov.LincovError:
        return False
    return True


def share_inverted(method: str, b_over_a: float, mocks: int, elements: int) -> float:
    return float(np.mean([inverts(method, b_over_a, mocks, elements, seed) for seed in range(40)]))


def mocks_needed(method: str, b_over_a: float, elements: int) -> int:
    """For nine campaigns in ten, to 3%."""
    low, high = elements, 200 * elements
    while high > 1.03 * low + 1:
        middle = round(math.sqrt(low * high))
        if share_inverted(method, b_over_a, middle, elements) >= 0.9:
            high = middle
        else:
            low = middle
    return high


if __name__ == "__main__":
    for method, b_over_a in (("infinite", SHOT_NOISE), ("lc", SHOT_NOISE), ("lc", 1)):
        found = {n: mocks_needed(method, b_over_a, n) for n in (20, 60, 150)}
        print(f"{method}, B = {b_over_a} A: mocks by number of elements {found}", flush=True)
