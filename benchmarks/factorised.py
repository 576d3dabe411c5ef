"""Factorised randoms on a CMASS-sized survey: speed against split counting, and accuracy."""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from commands import CMASS_NZ, LINCOV, run
from lincov import Catalog, factorise
from lincov.counting.binning import make_binning
from lincov.counting.pairs import PairCounter
from lincov.estimators.statistics import multipoles
from lincov.factorised.integration import Integral
from lincov.factorised.selection import FromRandoms
from lincov.factorised.space import RadialDistances
from lincov.factorised.sums import resolution, take_sums
from lincov.interface.arguments import as_geometry

EDGES = np.linspace(0, 200, 51), np.linspace(0, 1, 21)
BINNING, STATISTIC = make_binning("smu", EDGES), multipoles(EDGES[1], [0, 2, 4])
COUNTER = PairCounter(BINNING, "midpoint", None, 1)


def cpu(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def against(data: Any, randoms: Catalog) -> np.ndarray:
    indexed = COUNTER.index(randoms.positions, randoms.weights)
    return np.array(
        [c.pairs / c.norm for c in (COUNTER.count(data, indexed), COUNTER.count(indexed))]
    )


def dr_and_rr(data: Catalog, randoms: Catalog) -> None:
    sums = take_sums(FromRandoms(randoms), data, resolution(BINNING), 240, 1)
    integral = Integral(
        BINNING, "midpoint", RadialDistances.unchanged(2500), sums.shells, sums.radii, COUNTER.rules
    )
    integral(sums.profile, sums.f, sums.g)


def speed(survey: Any, random: np.random.Generator) -> None:
    size = round(survey.volume * survey.peak_density)
    data, randoms = survey.randoms(size, random), survey.randoms(50 * size, random)
    randoms = randoms[random.permutation(len(randoms))]
    indexed = COUNTER.index(data.positions, data.weights)
    COUNTER.warm_up(weighted=True)
    dr_and_rr(data[:9], Catalog(data.positions[:1] + random.random((99, 3))))  # compiles
    split = 50 * cpu(lambda: against(indexed, randoms[:size]))
    print(f"{size:,} galaxies. Split DR and RR at M = 50: {split:.0f} s, from one part of the 50")
    for m in (1, 10, 50):
        seconds = cpu(lambda m=m: dr_and_rr(data, randoms[: m * size]))
        print(f"  factorised from M = {m}: {seconds:.1f} s, {split / seconds:.0f} times less")
    with tempfile.TemporaryDirectory() as scratch:
        for name, catalog in (("d", data), ("r", randoms)):
            table = np.rec.fromarrays([*catalog.positions.T, catalog.weights], names="x,y,z,weight")
            np.save(Path(scratch, f"{name}.npy"), table)
        first = ["xi", "d.npy", "--randoms", "r.npy", "--method", "factorised", "--omega-m", "0.31"]
        first += ["--bins", "0", "200", "50", "--threads", "1", "--output", "o"]
        whole = run([*LINCOV, *first], Path(scratch))
        again = [
            run([*LINCOV, "integrate", "o", "--omega-m", *values], Path(scratch)).seconds
            for values in (["0.3"], ["0.28"], ["0.25", "0.27", "0.29", "0.33", "0.35"])
        ]
    print(
        f"Whole commands on one thread: the first {whole.seconds:.0f} s and "
        f"{whole.peak_bytes / 1e9:.1f} GB; another cosmology {again[1] / whole.seconds:.1%} of "
        f"that, and each further one {(again[2] - again[1]) / 4 / whole.seconds:.1%}"
    )


def accuracy(survey: Any, geometry: dict[str, Any], random: np.random.Generator) -> None:
    """Direct counts need M = 2,000 to be a reference, and so a sparser catalogue."""
    data = survey.randoms(30_000, random)
    found = factorise(data.positions, geometry=geometry, omega_m=0.31, edges=EDGES).correlation()
    indexed = COUNTER.index(data.positions, data.weights)
    parts = np.array([against(indexed, survey.randoms(60_000, random)) for _ in range(1000)])
    dr, rr = parts.mean(axis=0)
    first = 3  # nearer pairs are too few for a Gaussian error
    poisson = np.sqrt(STATISTIC.weights**2 @ (2 / (found.rr * len(data) ** 2)).T)[:, first:]

    def in_errors(xi: np.ndarray) -> np.ndarray:
        return STATISTIC.vector(xi[first:]) / poisson.ravel()

    pulls = in_errors(((found.dd - 2 * dr + rr) / np.maximum(rr, 1e-300)) - found.xi)
    noise = (
        np.std([in_errors((r - 2 * d) / found.rr) for d, r in parts], axis=0) / len(parts) ** 0.5
    )
    print(
        f"Against counts at M = 2,000, in Poisson errors of the multipoles: rms "
        f"{np.sqrt(np.mean(pulls**2)):.3f}, largest {np.abs(pulls).max():.3f}. The counts' own "
        f"noise is {np.sqrt(np.mean(noise**2)):.3f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--footprint", help="a HEALPix map in ring order; default: the built-in")
    parser.add_argument("--only", choices=["speed", "accuracy"])
    options = parser.parse_args()
    geometry = {"shape": "survey", "nz": CMASS_NZ, "fkp_power": 10_000}
    if options.footprint:
        geometry |= {"footprint": options.footprint, "ordering": "ring"}
    survey = as_geometry(geometry, 0.31)
    if options.only != "accuracy":
        speed(survey, np.random.default_rng(1))
    if options.only != "speed":
        accuracy(survey, geometry, np.random.default_rng(1))


if __name__ == "__main__":
    main()
