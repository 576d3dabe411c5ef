"""How often 68% and 95% intervals hold the truth, for each estimate from few mocks and from many.

python benchmarks/intervals.py DATA, where DATA holds patchy-xi/. It takes about two CPU minutes.
(A file named coverage.py here would hide the package of that name, which numba imports.)
"""

import argparse
import os
import sys
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np

from gaussian import EDGES, PEAKED, box_covariance, draw
from lincov.covariance.fitted.fit import MeasuredBlocks, fit_mocks
from lincov.covariance.fitted.layout import VectorLayout
from lincov.estimators.statistics import isotropic, multipoles
from lincov.results.covariances import sampled
from posteriors import LEVELS, M, as_campaigns_store, estimate, held

POLES = multipoles(np.linspace(0, 1, 41), (0, 2))
SURVEYS = 400  # that are fitted with each estimate
SCORED = 2  # the parameters that count: the others are broad-band terms


@dataclass(frozen=True, eq=False)
class Truth:
    name: str
    layout: VectorLayout
    a: np.ndarray
    b: np.ndarray
    mean: np.ndarray
    basis: np.ndarray
    mocks: dict[str, tuple[int, int]]  # few and many. The few are near the least that are accepted


def template(layout: VectorLayout, mean: np.ndarray) -> np.ndarray:
    """An amplitude, a dilation, and three broad-band terms for each multipole."""
    powers = (layout.centres / layout.centres.mean()) ** np.array([[0], [-1], [-2]])
    return np.vstack([mean, layout.slopes(mean).ravel(), np.kron(np.eye(2), powers)])


def shot_noise() -> Truth:
    """The two broadest shapes are fitted, which clustering would disturb most."""
    edges = np.linspace(20, 80, 13)
    a = np.diag(1 / np.diff(edges**3))
    basis = np.array([np.ones(12), np.linspace(-1, 1, 12)]) * np.sqrt(np.diag(a))
    mocks = {"sample": (25, 500), "lc": (1100, 4000), "infinite": (40, 500), "fitted": (25, 500)}
    mocks["semi_analytic"] = (200, 5000)
    layout = VectorLayout.of(edges, isotropic(), 1)
    return Truth("Shot noise", layout, a, 3 * a, np.zeros(12), basis, mocks)


def clustered_box() -> Truth:
    a, layout = box_covariance(), VectorLayout.of(EDGES, POLES, 1)
    mocks = {"sample": (40, 1000), "lc": (600, 4000), "infinite": (70, 1000), "fitted": (25, 500)}
    mocks["semi_analytic"] = (400, 5000)
    b = 2 * (a - box_covariance(noise=0))
    return Truth("Clustered box", layout, a, b, PEAKED, template(layout, PEAKED), mocks)


def print_row(truth: str, name: str, mocks: int, found: list, floor: np.ndarray) -> None:
    """``floor`` is the error that all campaigns share."""
    kept = np.array([own for own in found if own is not None])
    means = kept.mean(axis=0)
    errors = np.hypot(kept.std(axis=0, ddof=1) / len(kept) ** 0.5, floor)
    cells = [f"{100 * m:.1f} ± {100 * e:.1f}" for m, e in zip(means.flat, errors.flat, strict=True)]
    verdict = "yes" if np.abs(means - LEVELS).max() <= 0.02 else "NO"
    refused = f"{1 - len(kept) / len(found):.0%}"
    print("|", " | ".join([truth, name, f"{mocks:,}", *cells, refused, verdict]), "|", flush=True)


def simulate(truth: Truth, name: str, mocks: int, campaigns: int) -> None:
    random, found = np.random.default_rng([mocks, 2026]), []
    for _ in range(campaigns):
        own = estimate(name, mocks, random, truth.a, truth.b, truth.layout, truth.mean)
        found.append(held(own, truth.basis, draw(random, truth.a + truth.b / M, SURVEYS), SCORED))
    print_row(truth.name, name, mocks, found, np.zeros(2))


def patchy(xi: np.ndarray, name: str, mocks: int, splits: int) -> None:
    """The surveys are the mocks that the estimate has not seen. The truth is the mean of all."""
    layout = VectorLayout.of(np.arange(20.0, 181, 5), POLES, 1)
    mean, random, found = xi.mean(axis=0), np.random.default_rng([mocks, 2026]), []
    for _ in range(splits):
        seen, unseen = np.split(random.permutation(xi), [mocks])
        if name == "fitted":
            own = as_campaigns_store(fit_mocks(MeasuredBlocks([layout], seen)))
        else:
            own = sampled(np.cov(seen.T), mocks)
        found.append(held(own, template(layout, mean), unseen - mean, SCORED))
    levels = np.array(LEVELS)
    print_row("Patchy z1", name, mocks, found, np.sqrt(levels * (1 - levels) / SCORED / len(xi)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="without it, the known truths alone")
    parser.add_argument("--campaigns", type=int, default=1000)
    parser.add_argument("--fits", type=int, default=120, help="campaigns of the estimate `fitted`")
    options = parser.parse_args()
    print(
        "| Truth | Estimate | Mocks | log_likelihood, 68.3% | 95.4% | corrected_covariance, 68.3% "
        "| 95.4% | Refused | Within 2 points |"
    )
    for truth in (shot_noise(), clustered_box()):
        for name, sizes in truth.mocks.items():
            for mocks in sizes:
                campaigns = options.campaigns if mocks < 1000 else options.campaigns // 3
                simulate(truth, name, mocks, options.fits if name == "fitted" else campaigns)
    if options.data:
        xi = np.load(options.data / "patchy-xi/z1_multipoles.npy")[:, :, 4:].reshape(-1, 64)
        for name, mocks in (("sample", 100), ("sample", 500), ("fitted", 25), ("fitted", 500)):
            splits = options.fits // 3 if name == "fitted" else options.campaigns // 3
            patchy(xi.astype(np.float64), name, mocks, splits)


if __name__ == "__main__":
    main()
