"""Score the fitted covariance of joined blocks on mocks that it has not seen, and time it.

python benchmarks/joint.py DATA, where DATA holds mgs-xi/, patchy-xi/ and pinocchio-boxes/. The
lognormal survey takes about ten minutes the first time.
"""

import argparse
import os
import resource
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
from scipy.linalg import block_diag, eigvalsh

import lincov
from fitted import divergence, errors_over_scatter
from gaussian import box_covariance, draw
from lincov.analyses.analysis import Request
from lincov.analyses.campaign import make_campaign
from lincov.covariance.fitted.residual import equivalent_mocks
from lincov.estimators.statistics import multipoles
from lincov.measuring.rank_group import Alone

MOCKS = 25
Blocks = Sequence[tuple[np.ndarray, dict]]  # each one's rows, and the other arguments of its Block
SURVEY = {
    "method": "infinite",
    "redshift_bins": {"z1": [0.2, 0.3], "z2": [0.25, 0.35], "z3": [0.3, 0.4]},
    "mocks": {"source": "lognormal", "count": 576, "bias": 1.8, "redshift": 0.3}
    | {"cell": 14, "smoothing": 6},
    "cosmology": {"omega_m": 0.31},
    "geometry": {"shape": "survey", "redshift_range": [0.2, 0.4], "fkp_power": 10000}
    | {"nz": [[0.2, 0.7e-4], [0.3, 1.0e-4], [0.4, 0.6e-4]]},
    "binning": {"s": {"min": 20, "max": 180, "width": 5}, "mu_bins": 10},
    "randoms": {"lc_fraction": 0.05},
    "analysis": {"multipoles": [0, 2], "joint_bins": True},
}


def poles(edges: np.ndarray, *rows: np.ndarray) -> Blocks:
    return [(one.reshape(len(one), -1), {"edges": edges, "ells": (0, 2)}) for one in rows]


def joined(blocks: Blocks, mocks: np.ndarray | slice) -> lincov.Result:
    parts = [
        lincov.Block("correlation", rows[mocks], name=str(k), **arguments)
        for k, (rows, arguments) in enumerate(blocks)
    ]
    return lincov.join(parts, estimate="fitted")


def shared_template(blocks: Blocks) -> np.ndarray:
    """A common amplitude and dilation, and three broad-band terms for each component."""
    means, slopes, free = [], [], []
    for rows, arguments in blocks:
        s = (arguments["edges"][1:] + arguments["edges"][:-1]) / 2
        means.append(mean := rows.mean(axis=0).reshape(-1, len(s)))
        slopes.append(np.gradient(mean, np.log(s), axis=1))
        free += [(s / s.mean()) ** np.array([[0], [-1], [-2]])] * len(mean)
    shared = [np.concatenate(parts, axis=None) for parts in (means, slopes)]
    return np.vstack([*shared, block_diag(*free)])


def score(name: str, blocks: Blocks, most: int) -> None:
    """Over disjoint sets of mocks. `alone` is each block's divergence, fitted by itself."""
    vectors, basis, found = np.hstack([rows for rows, _ in blocks]), shared_template(blocks), []
    sets = np.arange(len(vectors) // MOCKS * MOCKS).reshape(-1, MOCKS)[:most]
    for mocks in sets:
        result, others = joined(blocks, mocks), np.delete(vectors, mocks, axis=0)
        matrix, own, alone = result.covariance(), 0.0, 0.0
        for k, block in enumerate(blocks):
            unseen = np.delete(block[0], mocks, axis=0)
            own += divergence(result.select(blocks=[str(k)]).covariance(), unseen)
            alone += divergence(joined([block], mocks).covariance(), unseen)
        failed = bool(result.named(None).facts["fault"])
        errors = errors_over_scatter(basis, matrix, others)[:2]
        found.append(
            [divergence(matrix, others), result.effective_mocks, own, alone, failed, *errors]
        )
    kl, claimed, own, alone, failed, amplitude, dilation = np.mean(found, axis=0)
    print(
        f"| {name} | {len(matrix)} | {equivalent_mocks(kl, len(matrix)):,.0f} | {claimed:,.0f} | "
        f"{amplitude:.3f}, {dilation:.3f} | {own:.3f}; {alone:.3f} | "
        f"{failed * len(sets):.0f} of {len(sets)} |",
        flush=True,
    )


def mgs(options: argparse.Namespace) -> None:
    xi = [np.load(options.data / f"mgs-xi/{name}.npy")[:, :, 3:20] for name in ("before", "after")]
    blocks = poles(np.arange(24.0, 161, 8), *np.float64(xi))
    score("MGS before and after reconstruction", blocks, options.sets)


def patchy(options: argparse.Namespace) -> None:
    xi = np.load(options.data / "patchy-xi/z1_multipoles.npy")[:, :, 4:].astype(float)
    blocks = poles(np.arange(20.0, 181, 5), xi, np.roll(xi, 500, axis=0))
    score("Patchy z1, beside other mocks of it", blocks, options.sets)


def lognormal(options: argparse.Namespace) -> None:
    campaign = make_campaign(SURVEY | {"output": str(options.output)})
    counters = [campaign.counter(k, 1, Alone()) for k in range(len(campaign.subsurveys))]
    for mock in campaign.subsurveys[0].mocks:
        for counter in counters:
            counter.complete(mock)
    of_bins = campaign.at(campaign.places[-1])[0]
    vectors = of_bins.results(campaign.scan_store(False), Request("infinite")).items[0].samples
    blocks = poles(np.arange(20.0, 181, 5), *np.hsplit(vectors, 3))
    score("Three overlapping bins of a lognormal survey", blocks, options.sets)


def pinocchio(options: argparse.Namespace) -> None:
    """Each tracer is two of three parts of a periodic box's haloes, in redshift space."""
    s, mu, rp = np.arange(12.0, 61, 4), np.linspace(0, 1, 11), np.geomspace(5, 50, 9)
    in_box = {"los": "x", "box": 300, "threads": 1}

    def xi(*points: np.ndarray) -> np.ndarray:
        counts = lincov.count_pairs(*points, edges=(s, mu), **in_box)
        volumes = np.outer(4 * np.pi / 3 * np.diff(s**3), np.diff(mu))
        return multipoles(mu, (0, 2)).vector(counts.pairs / counts.norm * 300**3 / volumes - 1)

    def wp(points: np.ndarray) -> np.ndarray:
        counts = lincov.count_pairs(points, edges=(rp, [0, 40]), mode="rppi", **in_box)
        return counts.pairs[:, 0] / counts.norm * 300**3 / (np.pi * np.diff(rp**2)) - 80

    rows = []
    for mock in range(400):
        haloes = np.load(options.data / f"pinocchio-boxes/halos_{mock:04d}.npy")
        points = (
            np.c_[haloes["x"] + haloes["vx"] / 100, haloes["y"], haloes["z"]].astype(float) % 300
        )
        points = points[order := np.random.default_rng(mock).permutation(len(points))]
        third, by_mass = len(points) // 3, points[np.argsort(haloes["mass"][order], kind="stable")]
        one, other = points[third:], points[:-third]
        light, heavy = by_mass[:-third], by_mass[third:]
        rows.append(
            [xi(one), xi(other), xi(one, other), xi(light), xi(heavy), xi(points), wp(points)]
        )
    one, other, cross, light, heavy, whole, projected = map(np.array, zip(*rows, strict=True))
    score("PINOCCHIO tracers that share half, at random", poles(s, one, other), options.sets)
    score("The same, by mass", poles(s, light, heavy), options.sets)
    each = zip(poles(s, one, cross, other), ((1, 1), (1, 2), (2, 2)), strict=True)
    blocks = [(rows, arguments | {"tracers": pair}) for (rows, arguments), pair in each]
    score("At random, with their cross-correlation", blocks, options.sets)
    blocks = [*poles(s, whole), (projected, {"edges": rp, "pi_max": 40})]
    score("PINOCCHIO multipoles with wp", blocks, options.sets)


def chain(count: int, edges: np.ndarray, alike: float = 0.8) -> tuple[np.ndarray, ...]:
    """Pairs of blocks that overlap the next pair: those overlaps, the mean and the covariance."""
    pairs = count // 2
    overlap = np.eye(pairs) + 0.4 * (np.eye(pairs, k=1) + np.eye(pairs, k=-1))
    truth = np.kron(np.kron(overlap, [[1, alike], [alike, 1]]), box_covariance(edges=edges))
    return overlap, np.kron([80, -40] * count, edges[1:] ** -2), truth


def worst_directions(options: argparse.Namespace) -> None:
    """The largest true variance over the fitted one, and whether the fit warns of it."""
    edges, random = np.linspace(20, 180, 9), np.random.default_rng(2)
    for count, mocks, alike in product((4, 6, 10), (10, 25, 50), (0.7, 0.9)):
        _, mean, truth = chain(count, edges, alike)
        blocks = poles(edges, *np.hsplit(mean + draw(random, truth, mocks), count))
        fit = joined(blocks, slice(None)).named(None)
        factor, said = eigvalsh(truth, fit.matrix)[-1], "warned" if fit.warnings else "not warned"
        print(f"{count} blocks, alike by {alike}, {mocks} mocks: {factor:.1f}, {said}", flush=True)


def timing(count: int, bins: int) -> Callable[[argparse.Namespace], None]:
    """Of Gaussian mocks of a ``chain``."""

    def run(options: argparse.Namespace) -> None:
        edges = np.linspace(20, 180, bins + 1)
        overlap, mean, truth = chain(count, edges)
        vectors = mean + draw(np.random.default_rng(1), truth, MOCKS)
        blocks, start = poles(edges, *np.hsplit(vectors, count)), time.process_time()
        for block in blocks:
            joined([block], slice(None))
        apart = time.process_time() - start
        result = joined(blocks, slice(None))
        seconds = time.process_time() - start - apart
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        matrix, sigma = result.covariance(), result.sigma()
        between = np.einsum(
            "iaja->ij", (matrix / np.outer(sigma, sigma)).reshape((count, 2 * bins) * 2)
        )
        spurious = between[np.kron(overlap, np.ones((2, 2))) == 0].mean() / (2 * bins)
        print(
            f"{len(mean)} elements in {count} blocks, with the checks: {seconds:.0f} CPU s, which "
            f"is {seconds / apart:.1f} times the blocks' own fits; {peak:.2f} GB so far; "
            f"{result.check().verdict.status}. Independent blocks are correlated by "
            f"{spurious:.2f}, and one direction has {eigvalsh(truth, matrix)[-1]:.1f} times the "
            "fitted variance",
            flush=True,
        )

    return run


PARTS = {"mgs": mgs, "patchy": patchy, "pinocchio": pinocchio, "lognormal": lognormal}
PARTS |= {"600": timing(6, 50), "2000": timing(10, 100), "2000-in-20": timing(20, 50)}
PARTS |= {"384-in-16": timing(16, 12), "worst": worst_directions}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--output", type=Path, default=Path("results/three-bins"))
    parser.add_argument("--sets", type=int, default=40, help=f"the most sets of {MOCKS} mocks")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "The fit does not describe")
    print("| Blocks | Elements | Score | effective_mocks | Quoted/true | Own KL; alone | Failed |")
    for name in options.only:
        PARTS[name](options)


if __name__ == "__main__":
    main()
