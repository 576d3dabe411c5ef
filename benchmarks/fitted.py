"""Score the fitted covariance on mocks that it has not seen, and time it.

python benchmarks/fitted.py DATA, where DATA holds patchy-xi/, mgs-xi/ and pinocchio-boxes/. It
counts the boxes in several ways, which takes about five minutes the first time.
"""

import argparse
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
from scipy.linalg import block_diag

import lincov
from gaussian import box_covariance, draw
from lincov.analyses.campaign import make_campaign
from lincov.covariance.fitted.checks import check_fit
from lincov.covariance.fitted.fit import MeasuredBlocks, SmoothFit, fit_mocks
from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.fitted.residual import equivalent_mocks, log_determinant_bias
from lincov.estimators.statistics import Projection, multipoles
from lincov.measuring.rank_group import Alone

MU = np.linspace(0, 1, 41)
SLAB = {"shape": "slab", "size": [150, 300, 300]}
POLES = {"binning": {"s": {"max": 60, "width": 4}, "mu_bins": 10}}
POLES["analysis"] = {"multipoles": [0, 2, 4], "s_min": 12, "wedges": [0, 0.3, 0.7, 1]}
LOGARITHMIC = {"min": 7, "max": 60, "bins": 10, "scale": "log"}
OTHER_BINS = {
    "logarithmic bins": {
        "binning": {"s": LOGARITHMIC, "mu_bins": 10},
        "analysis": {"multipoles": [0, 2]},
    },
    "wp": {"binning": {"rp": LOGARITHMIC, "pi": {"max": 40, "width": 40}}},
    "two tracers": {
        "binning": {"s": {"min": 12, "max": 60, "width": 8}, "mu_bins": 10},
        "analysis": {"multipoles": [0, 2]},
    },
    "w(theta)": {
        "method": "sample",
        "randoms": {"m": 2},
        "geometry": SLAB | {"observer": [-1000, 150, 150]},
        "binning": {"theta": {"min": 0.15, "max": 3, "bins": 14, "scale": "log"}},
    },
}


@dataclass(frozen=True, eq=False)
class Mocks:
    layout: VectorLayout
    vectors: np.ndarray
    fit: Callable[[np.ndarray], SmoothFit] | None = None  # of these rows, if not of ``vectors``

    def fitted(self, rows: np.ndarray, small_scales: bool = True) -> SmoothFit:
        if self.fit:
            return self.fit(rows)
        return fit_mocks(
            MeasuredBlocks([self.layout], self.vectors[rows]), small_scales=small_scales
        )


def divergence(matrix: np.ndarray, others: np.ndarray) -> float:
    """KL divergence from the truth, without bias for Gaussian mocks."""
    sample, size = np.cov(others.T), len(matrix)
    logs = np.linalg.slogdet(matrix)[1] - np.linalg.slogdet(sample)[1]
    trace = np.trace(np.linalg.solve(matrix, sample))
    return (trace + logs - size + log_determinant_bias(len(others) - 1, size)) / 2


def quoted_over_true(mocks: Mocks, matrix: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Errors of an amplitude and a dilation, beside three broad-band terms a component."""
    layout, mean = mocks.layout, mocks.vectors.mean(axis=0)
    powers = (layout.centres / layout.centres.mean()) ** np.array([[0], [-1], [-2]])
    free = np.kron(np.eye(layout.shape[0] * layout.shape[1]), powers)
    basis = np.vstack([mean, layout.slopes(mean).ravel(), free])
    return errors_over_scatter(basis, matrix, others)[:2]


def of_amplitudes(mocks: Mocks, matrix: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The same for the amplitudes of the first two components, with no other term."""
    count = mocks.layout.shape[0] * mocks.layout.shape[1]
    basis = block_diag(*mocks.vectors.mean(axis=0).reshape(count, -1))
    return errors_over_scatter(basis, matrix, others)[[0, min(1, count - 1)]]


def errors_over_scatter(basis: np.ndarray, matrix: np.ndarray, others: np.ndarray) -> np.ndarray:
    weighted = np.linalg.solve(matrix, basis.T)
    inverse = np.linalg.inv(basis @ weighted)
    return np.sqrt(np.diag(inverse)) / (others @ weighted @ inverse).std(axis=0, ddof=1)


def score(name: str, mocks: Mocks, sizes: tuple[int, ...], splits: int, whole: bool = True) -> None:
    for size in sizes:
        random, rows = np.random.default_rng([size, 2026]), []
        for _ in range(splits):
            order = random.permutation(len(mocks.vectors))
            fit, others = mocks.fitted(order[:size], whole), mocks.vectors[order[size:]]
            matrix = fit.covariance(50)
            alarm = not all(check.passed for check in check_fit(fit, {}))
            errors = *quoted_over_true(mocks, matrix, others), *of_amplitudes(mocks, matrix, others)
            rows.append([divergence(matrix, others), fit.effective_mocks(50), alarm, *errors])
        kl, _, alarms, *ratios = np.mean(rows, axis=0)
        print(
            f"| {name} | {len(matrix)} | {size} | {equivalent_mocks(kl, len(matrix)):,.0f} | "
            f"{np.median(np.array(rows)[:, 1]):,.0f} | {np.round(ratios, 3)} | "
            f"{alarms * splits:.0f} of {splits} |",
            flush=True,
        )


def pinocchio(data: Path, output: Path, **changes: object) -> lincov.Results:
    mocks = {
        "source": "files",
        "path": f"{data}/pinocchio-boxes/halos_{{id:04d}}.npy",
        "count": 400,
    }
    mocks |= {"box": 300, "redshift_space": {"redshift": 0}} | changes.pop("mocks", {})
    keys = {"output": str(output), "mocks": mocks, "cosmology": {"omega_m": 0.285}}
    keys |= {"geometry": SLAB, "line_of_sight": "x", "method": "infinite"}
    campaign = make_campaign(keys | changes)
    counter = campaign.counter(0, 1, Alone())
    for mock in range(400):
        counter.complete(mock)
    return campaign.build_results()


def of_result(result: lincov.Result, tracers: int = 1) -> Mocks:
    weights = result.details["projection"]
    statistic = Projection(result.statistic, result.labels, weights, result.ells)
    return Mocks(VectorLayout.of(result.s_edges, statistic, tracers), result.samples)


def timings() -> None:
    """Of a fit to 100 Gaussian mocks of a periodic box."""
    for bins, ells in ((50, (0, 2)), (200, (0, 2, 4))):
        edges = np.linspace(20, 220, bins + 1)
        mean = np.kron([80, -40, 5][: len(ells)], edges[1:] ** -2)
        xi = mean + draw(np.random.default_rng(1), box_covariance(edges=edges, ells=ells), 100)
        start = time.process_time()
        lincov.fit_covariance(xi, edges=edges, ells=ells)
        print(f"{len(mean)} elements, with the checks: {time.process_time() - start:.1f} CPU s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--output", type=Path, default=Path("results/pinocchio"))
    parser.add_argument("--splits", type=int, default=32)
    options = parser.parse_args()
    data, splits = options.data, options.splits
    print(
        "| Mocks | Elements | Fitted to | Score | effective_mocks | Quoted/true | Failed checks |"
    )
    z1 = np.load(data / "patchy-xi/z1_multipoles.npy").astype(np.float64)
    for first in (4, 0):
        layout = VectorLayout.of(np.arange(5.0 * first, 181, 5), multipoles(MU, (0, 2)), 1)
        patchy = Mocks(layout, z1[:, :, first:].reshape(len(z1), -1))
        score(f"Patchy z1 from {5 * first}", patchy, (25, 100, 400), splits)
    score("The same, without small-scale terms", patchy, (25, 100, 400), splits, whole=False)
    z3 = np.delete(np.load(data / "patchy-xi/z3_monopoles.npy"), [419, 541, 594], axis=0)
    layout = VectorLayout.of(np.arange(20.0, 201, 5), multipoles(MU, (0,)), 1)
    score("Patchy z3 monopole", Mocks(layout, z3[:, 4:].astype(np.float64)), (25,), splits)
    layout = VectorLayout.of(np.arange(24.0, 161, 8), multipoles(MU, (0, 2)), 1)
    for name in ("before", "after"):
        xi = np.load(data / f"mgs-xi/{name}.npy")[:, :, 3:20].astype(np.float64)
        score(f"MGS {name} reconstruction", Mocks(layout, xi.reshape(len(xi), -1)), (25,), splits)

    results = pinocchio(data, options.output, method="lc", randoms={"full_count": 400}, **POLES)
    slab = of_result(poles := results.select())
    xi1, xi2, xi12 = (poles.details[f"samples/{name}"] for name in ("xi1", "xi2", "xi12"))

    def from_lc(rows: np.ndarray) -> SmoothFit:
        return fit_mocks(MeasuredBlocks([slab.layout], xi12[rows], (xi1 - xi2)[rows] / 2**0.5, 2))

    score("PINOCCHIO slab", slab, (25, 100), splits)
    score("from LC counts", Mocks(slab.layout, slab.vectors, from_lc), (100,), splits)
    score("wedges", of_result(results.select(statistic="wedges")), (25,), splits)
    for name, changes in OTHER_BINS.items():
        if name == "two tracers":
            light, heavy = ({"cuts": {"mass": limits}} for limits in ([0, 4e13], [4e13, None]))
            changes = changes | {"mocks": light, "tracer2": heavy}
        result = pinocchio(data, options.output, **changes).select()
        score(name, of_result(result, 1 + ("tracer2" in changes)), (25,), splits)
    timings()


if __name__ == "__main__":
    main()
