"""The CPU time in which a fit matches a sample covariance of 2,500 mocks, on the LC paper's slab.

The slab itself gives the costs. A narrower one, of which there can be hundreds, gives the mocks
that a fit needs. It resumes in its folder. Set OMP_NUM_THREADS=1, or idle threads are timed too.
"""

import argparse
import math
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from commands import PAPER
from lincov.analyses.blocks.aggregate import of_pairs
from lincov.analyses.campaign import make_campaign
from lincov.analyses.mocks.fitted import fitted
from lincov.analyses.mocks.kinds import FullRandoms
from lincov.analyses.mocks.methods import Method, method_of
from lincov.analyses.mocks.stored import MeasuredMocks, rows_of
from lincov.covariance.fitted.residual import equivalent_mocks, log_determinant_bias
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.measuring.group_counter import GroupCounter
from lincov.measuring.mock import Mock
from lincov.measuring.rank_group import Alone
from lincov.results.measurements import Rows
from lincov.results.result import Result

M, REFERENCE, TIMED_PARTS = 50, 2500, 4


def counted(folder: Path, mocks: int, side: int | None = None) -> tuple[Method, MeasuredMocks]:
    settings = yaml.safe_load(PAPER.read_text()) | {"output": str(folder), "method": "infinite"}
    settings["mocks"]["count"] = mocks
    settings["randoms"]["full_count"] = 0
    settings["analysis"]["rebin"] = [5]
    if side:
        settings["mocks"]["box"] = side
        settings["geometry"]["size"][1:] = [side, side]
        settings["binning"]["s"]["width"] = 5
        settings["analysis"]["rebin"] = [1]
    campaign = make_campaign(settings)
    (subsurvey,) = campaign.subsurveys
    counter, method = campaign.counter(0, 1, Alone()), method_of(subsurvey)
    assert method
    for mock in subsurvey.mocks:
        counter.complete(mock)
    return method, of_pairs(method, method.scan_store(verify=False), None, screened=False)[0]


def seconds_of_full_randoms(method: Method) -> float:
    """Of one mock. Its sub-catalogues are all alike, so a few are timed."""
    subsurvey = method.subsurvey
    counter = GroupCounter(subsurvey.pair_counter(1), Alone())
    mock, parts = Mock(subsurvey, 0, counter), FullRandoms(subsurvey).parts
    assert mock.data
    start = time.process_time()
    mock.against_randoms(parts[:TIMED_PARTS], {parts[0][0]: "randoms"})
    return (time.process_time() - start) * len(parts) / TIMED_PARTS


def lc_mocks(method: Method, mocks: int) -> int:
    return sum(map(method.kinds[1].is_wanted, range(mocks)))


def some(block: Result, of_lc: np.ndarray, others: np.ndarray) -> Result:
    """The block of a smaller campaign, as far as a fit reads it.

    ``of_lc`` are places among the mocks with LC counts, and ``others`` among all mocks.
    """
    assert block.measurements is not None
    rows = block.measurements.rows
    mocks = np.union1d(rows["xi1"].mocks[of_lc], block.mocks[others])
    kept = {}
    for name, own in rows.items():
        chosen = np.isin(own.mocks, mocks)
        kept[name] = Rows(own.mocks[chosen], own.values[chosen])
    measurements = replace(block.measurements, rows=kept)
    return replace(block, mocks=mocks, samples=kept["exact"].values, measurements=measurements)


def divergence(matrix: Matrix, unseen: Matrix) -> float:
    """The KL divergence of a matrix from the truth. It is unbiased for Gaussian vectors."""
    ratio, size = np.linalg.solve(matrix, sample_covariance(unseen)), len(matrix)
    bias = log_determinant_bias(len(unseen) - 1, size)
    return float(np.trace(ratio) - np.linalg.slogdet(ratio)[1] - size + bias) / 2


def divergence_noise(mocks: int, size: int) -> float:
    """What so few unseen mocks add to it, if the matrix is right. All splits share most of it."""
    return math.sqrt((-math.log(1 - size / mocks) - size / mocks) / 2)


def score(method: Method, block: Result, sizes: list[int], splits: int) -> None:
    exact, lc_rows = rows_of(block)["exact"], rows_of(block).places("xi1")
    random, (count, length) = np.random.default_rng(0), exact.shape
    # Counting the unseen mocks at M would take 100 times as long, so their randoms' noise is drawn.
    b = fitted(method, block, M)["fitted_B"].matrix
    at_m = exact + random.multivariate_normal(np.zeros(length), b / M, count)
    plain = np.setdiff1d(np.arange(count), lc_rows)
    print("Mocks, KL, its error; equivalent mocks, their range; the fit's own effective_mocks")
    for size in sizes:
        scores, claims = [], []
        for _ in range(splits):
            of_lc = random.choice(len(lc_rows), lc_mocks(method, size), replace=False)
            others = random.choice(plain, size - len(of_lc), replace=False)
            fit = fitted(method, some(block, of_lc, others), M)["fitted"]
            unseen = np.delete(at_m, np.concatenate([lc_rows[of_lc], others]), axis=0)
            scores.append(divergence(fit.matrix, unseen))
            claims.append(fit.facts["effective_mocks"])
        mean = float(np.mean(scores))
        error = math.hypot(
            np.std(scores, ddof=1) / math.sqrt(splits), divergence_noise(count - size, length)
        )
        best, low, high = (equivalent_mocks(mean + k * error, length) for k in (0, 1, -1))
        print(
            f"{size:4} {mean:5.2f} {error:4.2f}; {best:6,.0f}, {low:,.0f} to {high:,.0f}; "
            f"{np.median(claims):,.0f}",
            flush=True,
        )


def cost(method: Method, found: MeasuredMocks, sizes: list[int]) -> None:
    (block,) = found.blocks
    lc_rows = rows_of(block).places("xi1")
    assert found.exact_cost is not None
    load, data, exact, _ = found.exact_cost.mean(axis=0)
    small, full = found.lc_cost[:, 2].mean(), seconds_of_full_randoms(method)
    reference = REFERENCE * (load + data + full)
    print(
        f"CPU seconds a mock: {load:.2f} to make it, {data:.2f} for DD, {exact:.2f} for exact DR, "
        f"{small:.2f} for LC's randoms, {full:.0f} for those of M = {M}.\n"
        f"A sample covariance of {REFERENCE:,} mocks takes {reference:,.0f} s.\n"
        "Mocks, seconds to make and count them, to fit and check; gain; effective_mocks"
    )
    for size in sizes:
        of_lc = np.arange(lc_mocks(method, size))
        spent, claim = size * (load + data + exact) + len(of_lc) * small, "not counted"
        if size <= len(found.mocks):
            start, others = time.process_time(), np.setdiff1d(np.arange(size), lc_rows)
            fit = fitted(method, some(block, of_lc, others), M)["fitted"]
            fitting, claim = time.process_time() - start, f"{fit.facts['effective_mocks']:,.0f}"
        gain = reference / (spent + fitting)
        print(f"{size:4} {spent:6.1f} {fitting:4.1f}; {gain:6,.0f}; {claim}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--mocks", type=int, default=25, help="of the paper's slab")
    parser.add_argument("--narrow", type=int, default=450, help="mocks of the narrower slab")
    parser.add_argument("--side", type=int, default=600, help="of the narrower slab, in Mpc/h")
    parser.add_argument("--sizes", type=int, nargs="+", default=[10, 15, 25, 50])
    parser.add_argument("--splits", type=int, default=6)
    options = parser.parse_args()
    if min(options.sizes) > options.mocks:
        parser.error("the smallest of --sizes must not exceed --mocks")
    cost(*counted(options.folder / "slab", options.mocks), sorted(options.sizes))
    method, found = counted(options.folder / "narrow", options.narrow, options.side)
    score(method, found.blocks[0], sorted(options.sizes), options.splits)


if __name__ == "__main__":
    main()
