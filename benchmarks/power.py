"""Score the fitted covariance of power spectra on mocks that it has not seen, and time it.

python benchmarks/power.py DATA, where DATA holds patchy-power/ and patchy-xi/. It takes about ten
minutes, half of them for the Gaussian surveys.
"""

import argparse
import os
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy import fft

import lincov
from fitted import divergence
from lincov.covariance.fitted.residual import equivalent_mocks
from lincov.covariance.template.accuracy import parameter_weights
from lincov.covariance.template.terms import Signal
from lincov.results.layouts import layouts_of

MOCKS, CELLS = 25, 128
Block = tuple[str, np.ndarray, dict]  # the statistic, the rows and the other arguments of one


def joined(blocks: Sequence[Block], mocks: np.ndarray | slice, estimate: str) -> lincov.Result:
    parts = [
        lincov.Block(statistic, rows[mocks], name=str(k), **arguments)
        for k, (statistic, rows, arguments) in enumerate(blocks)
    ]
    return lincov.join(parts, estimate)


def score(name: str, blocks: Sequence[Block], most: int) -> None:
    """Over disjoint sets of mocks."""
    count, found = min(len(rows) for _, rows, _ in blocks), []
    whole = joined(blocks, slice(count), "sample")
    layouts, vectors = layouts_of(whole), whole.samples
    for mocks in np.arange(count // MOCKS * MOCKS).reshape(-1, MOCKS)[:most]:
        start = time.process_time()
        result = joined(blocks, mocks, "fitted")
        seconds, matrix = time.process_time() - start, result.covariance()
        others = np.delete(vectors, mocks, axis=0)
        weights = parameter_weights(layouts, Signal.of_mocks(vectors), matrix).values()
        errors = [np.sqrt(w @ matrix @ w) / np.std(others @ w, ddof=1) for w in weights]
        has_failed = bool(result.named(None).facts["fault"])
        found.append(
            [divergence(matrix, others), result.effective_mocks, has_failed, seconds, *errors]
        )
    kl, effective, failed, seconds, *errors = np.mean(found, axis=0)
    print(
        f"| {name} | {len(matrix)} | {equivalent_mocks(kl, len(matrix)):,.0f} | {effective:,.0f} | "
        f"{np.round(errors, 3)} | {failed * len(found):.0f} of {len(found)} | {seconds:.1f} |",
        flush=True,
    )


def patchy(data: Path, cap: str, first: int = 4, last: int = 40, poles: int = 2) -> Block:
    rows = np.load(data / f"patchy-power/z1_{cap}.npy")[:, :poles, first:last]
    modes = np.load(data / f"patchy-power/z1_{cap}_modes.npy")[first:last]
    edges = 0.005 * np.arange(first, last + 1)
    return "power", rows, {"edges": edges, "ells": (0, 2, 4)[:poles], "modes": modes}


def gaussian_survey(side: float, radii: tuple[float, float], edges: np.ndarray) -> Block:
    """A part of a shell, in a box of this side. The line of sight is the z axis."""
    waves = 2 * np.pi * fft.fftfreq(CELLS, side / CELLS)
    kx, ky, kz = np.meshgrid(waves, waves, np.abs(waves[: CELLS // 2 + 1]), indexing="ij")
    k = np.sqrt(kx**2 + ky**2 + kz**2) + 1e-9
    smooth = 4e6 * k / (1 + (k / 0.025) ** 2) ** 1.25
    wiggles = 1 + 0.06 * np.sin(105 * k) * np.exp(-((6 * k) ** 2))
    power = smooth * wiggles * (1 + 0.4 * (kz / k) ** 2) ** 2 / (1 + 8 * kz**2) + 3000
    x, y, z = np.meshgrid(*[(np.arange(CELLS) / CELLS - 0.5) * side] * 3, indexing="ij")
    z = z + np.mean(radii)
    r = np.sqrt(x**2 + y**2 + z**2)
    inside = (r > radii[0]) & (r < radii[1]) & (np.abs(x) < 0.6 * z) & (np.abs(y) < 0.4 * z)
    used = (k >= edges[0]) & (k < edges[-1])
    bins, twice = np.digitize(k[used], edges) - 1, np.where(kz > 0, 2, 1)[used]
    modes, quadrupole = np.bincount(bins, twice), 2.5 * (3 * (kz / k)[used] ** 2 - 1)
    random, roots, rows = np.random.default_rng(1), np.sqrt(power, dtype="f4"), []
    for _ in range(1500):
        field = fft.irfftn(fft.rfftn(random.standard_normal(inside.shape, "f4")) * roots) * inside
        each = np.abs(fft.rfftn(field)[used]) ** 2 / inside.sum() * twice
        rows.append([np.bincount(bins, each - 3000 * twice), np.bincount(bins, each * quadrupole)])
    return "power", np.array(rows) / modes, {"edges": edges, "ells": (0, 2), "modes": modes}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--sets", type=int, default=40, help=f"the most sets of {MOCKS} mocks")
    options = parser.parse_args()
    data, sets = options.data, options.sets
    warnings.simplefilter("ignore", UserWarning)
    print("Errors are of both dilations and the amplitude, and then of each component alone.")
    print("| Blocks | Elements | Score | effective_mocks | Quoted/true | Failed | CPU s |")
    caps = [patchy(data, cap) for cap in ("NGC", "SGC")]
    for cap, block in zip(("NGC", "SGC"), caps, strict=True):
        score(f"Patchy {cap}", [block], sets)
        score("The same from 0.005 to 0.3, l = 0, 2, 4", [patchy(data, cap, 1, 60, 3)], sets)
    xi = np.load(data / "patchy-xi/z1_multipoles.npy")[:, :, 4:]
    after = "correlation", xi, {"edges": np.arange(20, 181, 5), "ells": (0, 2)}
    score("Both caps with xi after reconstruction", [*caps, after], sets)
    thin = gaussian_survey(1800, (1210, 1390), np.linspace(0.02, 0.2, 37))
    score("A Gaussian shell of 180 Mpc/h", [thin], sets)
    narrow = gaussian_survey(3000, (650, 1350), np.linspace(0.02, 0.1, 81))
    score("A thick one in bins of 0.001", [narrow], sets)


if __name__ == "__main__":
    main()
