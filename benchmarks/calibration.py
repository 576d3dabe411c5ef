"""Calibrate mocks that are wrong in known ways, and compare with mocks that match the surveys.

python benchmarks/calibration.py FOLDER writes 2 GB of lognormal boxes there, and takes half an
hour.
"""

import argparse
import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import lincov
from lincov.analyses.analysis import Request
from lincov.analyses.campaign import make_campaign
from lincov.covariance.template.accuracy import parameter_weights
from lincov.covariance.template.terms import Signal
from lincov.measuring.rank_group import Alone
from lincov.results.calibration import Target, calibrated
from lincov.results.fitting import fit_of
from lincov.results.layouts import layouts_of

BOX = 800
COMMON = {
    "method": "infinite",
    "geometry": {"shape": "box", "size": BOX},
    "line_of_sight": "z",
    "binning": {"s": {"min": 20, "max": 140, "width": 5}, "mu_bins": 10},
    "analysis": {"multipoles": [0, 2]},
    "randoms": {"m": np.inf},
}


@dataclass(frozen=True)
class Galaxies:
    seed: int
    density: float = 2e-4
    bias: float = 2.0
    weight_scatter: float = 0.4

    @cached_property
    def _subsurvey(self) -> object:
        mocks = {"source": "lognormal", "count": 2, "cell": 12.5, "redshift": 0.5}
        mocks |= {"density": self.density, "bias": self.bias}
        keys = COMMON | {"output": "unused", "seed": self.seed, "mocks": mocks}
        return make_campaign(keys).subsurveys[0]

    def write(self, number: int, path: Path) -> None:
        positions = self._subsurvey.load(number, 0).positions
        random, width = np.random.default_rng([self.seed, number]), np.log1p(self.weight_scatter**2)
        weights = random.lognormal(-width / 2, width**0.5, len(positions))
        columns = np.array([*positions.T, weights], np.float32)
        np.save(path, np.rec.fromarrays(columns, names=["x", "y", "z", "w"]))


SURVEYS = Galaxies(1)
AT_HAND = {
    "30% too dense": Galaxies(2, density=2.6e-4),
    "A bias 15% too low": Galaxies(3, bias=1.7),
    "No weights": Galaxies(4, weight_scatter=0),
    "Already right": Galaxies(5),
}


def in_files(galaxies: Galaxies, folder: Path, count: int) -> str:
    for number in range(count):
        if not (path := folder / f"{galaxies.seed}_{number}.npy").exists():
            galaxies.write(number, path)
    return str(folder / f"{galaxies.seed}_{{id}}.npy")


def result_of(keys: dict) -> lincov.Result:
    campaign = make_campaign(COMMON | keys)
    for number, subsurvey in enumerate(campaign.subsurveys):
        counter = campaign.counter(number, 1, Alone())
        for mock in subsurvey.mocks:
            counter.complete(mock)
    in_stores = campaign.scan_store(verify=False)
    return campaign.analyses[0].results(in_stores, Request("calibrated")).select()


def matching_mocks(folder: Path, count: int) -> np.ndarray:
    """Their vectors. No catalogue is kept."""
    if not (kept := folder / f"truth_{count}.npy").exists():
        galaxies, path, vectors = replace(SURVEYS, seed=6), folder / "one.npy", []
        edges = np.arange(20.0, 141, 5), np.linspace(0, 1, 11)
        for number in range(count):
            galaxies.write(number, path)
            xi = lincov.correlation_function(
                path, edges=edges, box=BOX, los="z", threads=1, weight="w"
            )
            vectors.append(np.ravel(xi.multipoles((0, 2))))
        np.save(kept, vectors)
    return np.load(kept)


def quoted_over_true(result: lincov.Result, matrix: np.ndarray, truth: np.ndarray) -> list[float]:
    weights = parameter_weights(layouts_of(result), Signal.of_mocks(truth), matrix).values()
    return [np.sqrt(w @ matrix @ w) / np.std(truth @ w, ddof=1) for w in weights]


def pulls(result: lincov.Result, truth: np.ndarray, surveys: np.ndarray) -> list[list[float]]:
    """Each is fitted with a covariance from its own xi, and the shot noise of ``result``."""
    fitted, layouts, signal = result.named("fitted"), layouts_of(result), Signal.of_mocks(truth)
    fit = fit_of([(layouts, result.measurements)], fitted.facts["recipes"])
    (found,) = result.named("calibrated").facts["calibration"][0]["tracers"]
    shot_noise = np.log([[found["shot_noise_of_weights"] * found["further_shot_noise"], 1]])
    rows = []
    for survey in surveys:
        target = Target(survey - result.mean, 1 + 1 / len(result.mocks), shot_noise)
        matrix = calibrated(fit, fitted, np.inf, target, {}).noise.corrected(9)
        weights = parameter_weights(layouts, signal, matrix).values()
        rows.append([(survey - signal.mean) @ w / np.sqrt(w @ matrix @ w) for w in weights])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--mocks", type=int, default=100, help="at hand for each survey")
    parser.add_argument("--pool", type=int, default=300, help="from which those are taken in turn")
    parser.add_argument("--surveys", type=int, default=30)
    parser.add_argument("--truth", type=int, default=1500)
    options = parser.parse_args()
    folder, count = options.folder.resolve(), options.mocks
    folder.mkdir(parents=True, exist_ok=True)
    truth, data = matching_mocks(folder, options.truth), in_files(SURVEYS, folder, options.surveys)
    np.set_printoptions(precision=3, suppress=True)
    print("Quoted over true errors of both dilations, the amplitude, and xi0 and xi2 alone")
    for title, galaxies in AT_HAND.items():
        path, ratios, pulled = in_files(galaxies, folder, options.pool), {}, []
        for survey, others in enumerate(np.array_split(truth[:900], options.surveys)):
            first = count * (survey % (options.pool // count))
            keys = {
                "output": str(folder / "campaign"),
                "mocks": {"source": "files", "path": path, "first_id": first, "count": count},
                "data": {"path": data.format(id=survey), "weight": "w"},
                "analysis": COMMON["analysis"] | {"calibrate": True},
            }
            keys["mocks"]["weight"] = "w"
            result = result_of(keys)
            plain = result.covariance("fitted")
            best = np.trace(np.linalg.solve(plain, np.cov(truth.T))) / len(plain)
            matrices = {"fitted": plain, "best single factor": best * plain}
            for name, matrix in (
                matrices | {"calibrated": result.covariance("calibrated")}
            ).items():
                ratios.setdefault(name, []).append(quoted_over_true(result, matrix, truth))
            pulled += pulls(result, truth, others)
        print(title)
        for name, rows in ratios.items():
            rms = np.sqrt(np.mean((np.array(rows) - 1) ** 2, axis=0))
            print(f"  {name:20} mean {np.mean(rows, axis=0)}, rms from 1 {rms}")
        within = [np.mean(np.abs(pulled) < sigmas, axis=0) for sigmas in (1, 2)]
        print(f"  within 1 and 2 sigma {within[0]}, {within[1]}")
        print(f"  mean pull            {np.mean(pulled, axis=0)}", flush=True)


if __name__ == "__main__":
    main()
