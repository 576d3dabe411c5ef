"""Whether pair weights undo fibre collisions in wp, and whether LC then gives its covariance."""

import argparse
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.extend(str(Path(__file__).resolve().parents[2] / name) for name in ("tests", "benchmarks"))

import numpy as np
import yaml
from astropy.table import Table

import lincov
from collisions import Observed, Survey, wp_of
from commands import LINCOV, UNTIL_COVARIANCE, run
from peers import run_package
from workloads import Workload, lincov_counter

M, RESAMPLINGS = 8, 1000
EDGES = np.array([0.2, 0.4, 0.8, 1.6, 3.2, 6.4]), np.array([0.0, 20.0])
# By the share of the sky that has two tiles.
REMEDIES = {
    1.0: ("no weights", "individual", "bits", "bits, counter"),
    0.5: ("no weights", "bits", "bits and angular", "bits and a finer table"),
}


def mock_of(survey: Survey, number: int) -> Observed:
    return survey.observe(np.random.default_rng([1, number]))


def print_row(title: str, values: np.ndarray, errors: np.ndarray | None = None) -> None:
    cells = [f"{value:.3f}" for value in values]
    if errors is not None:
        cells = [f"{cell} ± {error:.3f}" for cell, error in zip(cells, errors, strict=True)]
    print("|", " | ".join([title, *cells]), "|", flush=True)


def print_recovery(survey: Survey, mocks: int) -> None:
    """All measurements of a mock have the same randoms, whose noise so cancels in a difference."""
    found, fibred = {name: [] for name in ("parent", *REMEDIES[survey.overlap])}, []
    for number in range(mocks):
        mock, randoms = (
            mock_of(survey, number),
            survey.randoms(2, np.random.default_rng([2, number])),
        )
        fibred.append((len(mock.galaxies), len(mock.parent)))
        for remedy, own in found.items():
            own.append(wp_of(mock, randoms, EDGES, remedy))
    galaxies, targets = np.mean(fibred, axis=0)
    print(
        f"\nTwo tiles on {survey.overlap:.0%}: {galaxies:.0f} of {targets:.0f} targets get a fibre."
    )
    print(f"wp over the parent's, in {mocks} mocks:")
    parent = np.array(found.pop("parent"))
    mean = parent.mean(axis=0)
    for remedy, own in found.items():
        ratios = 1 + (own - parent) / mean
        print_row(remedy, ratios.mean(axis=0), ratios.std(axis=0, ddof=1) / np.sqrt(mocks))
    print_row("the error of one parent", parent.std(axis=0, ddof=1) / mean)


def counted_campaign(survey: Survey, mocks: int, folder: Path) -> lincov.Result:
    """Every mock is counted both for LC and with all M randoms."""
    for number in range(mocks):
        mock = mock_of(survey, number)
        parent, galaxies = (
            Table(points - survey.corner, names=["x", "y", "z"])
            for points in (mock.parent, mock.galaxies)
        )
        galaxies["BITWEIGHTS"] = mock.bits
        np.save(folder / f"parent_{number}.npy", parent.as_array())
        np.save(folder / f"galaxies_{number}.npy", galaxies.as_array())
    observer = (-survey.corner).tolist()
    settings = {
        "output": "out",
        "mocks": {"source": "files", "path": "galaxies_{id}.npy", "count": mocks},
        "geometry": {"shape": "slab", "size": survey.size.tolist(), "observer": observer},
        "binning": {"rp": {"edges": EDGES[0].tolist()}, "pi": {"edges": EDGES[1].tolist()}},
        "pairs": {"bits": "BITWEIGHTS", "parent": "parent_{id}.npy"},
        "randoms": {"m": M, "full_count": mocks},
        "cluster": {"ranks": 1},
    }
    (folder / "campaign.yaml").write_text(yaml.safe_dump(settings))
    run([*LINCOV, "run", "campaign.yaml", "--cores", "1", *UNTIL_COVARIANCE], folder)
    return lincov.open_results(folder / "out").select()


def print_covariances(result: lincov.Result) -> None:
    """The two estimates are of the same mocks, so the errors of their ratio are resampled."""
    xi1, xi2, xi12, full = (result.details[f"samples/{k}"] for k in ("xi1", "xi2", "xi12", "full"))

    def ratios(rows: np.ndarray, m: float) -> np.ndarray:
        lc = lincov.linear_construction(xi1[rows], xi2[rows], xi12[rows]).covariance(m)
        return np.diag(lc) / full[rows].var(axis=0, ddof=1)

    mocks = len(full)
    resampled = np.random.default_rng(3).integers(mocks, size=(RESAMPLINGS, mocks))
    print(
        f"\nVariances over the sample's at M = {M}, in {mocks} mocks with bits and angular weights:"
    )
    for title, m in (("LC", M), ("the small randoms as they are", 2)):
        errors = np.std([ratios(rows, m) for rows in resampled], axis=0)
        print_row(title, ratios(np.arange(mocks), m), errors)
    lc, sample = (
        result.covariance(name) / np.outer(result.sigma(name), result.sigma(name))
        for name in ("lc", "sample")
    )
    print(f"Their correlation coefficients differ by at most {np.abs(lc - sample).max():.3f}.")


def print_against_pycorr(mock: Observed, python: Path) -> None:
    weights = np.random.default_rng(4).uniform(0.5, 1.5, len(mock.galaxies))
    edges = np.linspace(0.1, 10.1, 11), np.linspace(0, 1, 6)
    plain = Workload(mock.galaxies, weights, "midpoint", edges=edges, bits=mock.bits)
    for normalisation in ("total", "counter"):
        work = replace(plain, normalisation=normalisation)
        ours, theirs = lincov_counter(work)(), run_package("pycorr", python, work).pairs
        print(f"{normalisation}: DD differs from pycorr's by {np.abs(ours / theirs - 1).max():.0e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--mocks", type=int, default=200, help="for the mean of wp")
    add("--campaign", type=int, default=500, help="mocks for the covariance")
    add("--side", type=float, default=70.0, help="of the slab, in Mpc/h")
    add("--desi", type=Path, help="an interpreter with pycorr and DESI's fork of Corrfunc")
    options = parser.parse_args()
    patchy = Survey(options.side, 0.5)
    if options.desi:
        print_against_pycorr(mock_of(patchy, 0), options.desi)
    print("The edges of rp are", ", ".join(f"{edge:g}" for edge in EDGES[0]))
    if options.mocks:
        for overlap in REMEDIES:
            print_recovery(Survey(options.side, overlap), options.mocks)
    if options.campaign:
        with tempfile.TemporaryDirectory() as scratch:
            print_covariances(counted_campaign(patchy, options.campaign, Path(scratch)))


if __name__ == "__main__":
    main()
