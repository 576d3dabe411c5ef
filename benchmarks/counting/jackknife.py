"""The jackknife of w(theta) and wp beside TreeCorr's, on the 2dFLenS galaxies and their patches."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import lincov
from lincov.estimators.jackknife import BORDERS
from peers import run_alone

OMEGA_M, PI_MAX = 0.3, 40.0
NAMES = {"data": "2dflens_kidss_data.pqt", "randoms": "2dflens_kidss_rand_5x.pqt"}
EDGES = {"theta": np.geomspace(0.02, 1, 9), "rppi": np.geomspace(0.5, 20, 9)}


def by_treecorr(python: Path, files: dict[str, Path], mode: str) -> dict[str, np.ndarray]:
    """It gets lincov's positions, so that the distances are the same."""
    tables = {}
    for name, path in files.items():
        points = lincov.read_catalog(path, omega_m=OMEGA_M).positions
        tables[name] = np.column_stack([points, pd.read_parquet(path)[["wei", "patch"]]]).T
    script = Path(__file__).with_name("peer_jackknife.py").resolve()
    with tempfile.TemporaryDirectory() as scratch:
        here = Path(scratch)
        np.savez(here / "in.npz", edges=EDGES[mode], pi_max=PI_MAX * (mode == "rppi"), **tables)
        run_alone([str(python.absolute()), str(script)], here)
        return dict(np.load(here / "out.npz"))


def with_self_pairs_in_norms(ours: lincov.Correlation, files: dict[str, Path]) -> np.ndarray:
    """w(theta) or wp, if an auto count's norm is the square of the sum of the weights."""
    weights = (pd.read_parquet(path)["wei"].to_numpy(float) for path in files.values())
    of_dd, of_rr = (1 - own @ own / own.sum() ** 2 for own in weights)
    xi = (of_dd * ours.dd - 2 * ours.dr) / (of_rr * ours.rr) + 1
    return xi if ours.mode == "theta" else 2 * PI_MAX * xi[:, 0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds 2dflens/")
    parser.add_argument("--treecorr", type=Path, required=True, help="an interpreter that has it")
    options = parser.parse_args()
    files = {name: options.data / "2dflens" / file for name, file in NAMES.items()}
    for mode, title in (("theta", "w(theta)"), ("rppi", "wp")):
        ours = lincov.correlation_function(
            **files,
            mode=mode,
            edges=EDGES[mode] if mode == "theta" else (EDGES[mode], [0, PI_MAX]),
            weight="wei",
            omega_m=None if mode == "theta" else OMEGA_M,
            method="standard",
            jackknife="patch",
            threads=1,
        )
        theirs = by_treecorr(options.treecorr, files, mode)
        gap = (ours.xi if mode == "theta" else ours.wp()) - theirs["vector"]
        most = np.abs(gap / np.sqrt(np.diag(ours.covariance()))).max()
        print(f"{title} differs from TreeCorr {theirs['version']}'s by {most:.2g} of its error")
        gap = with_self_pairs_in_norms(ours, files) - theirs["vector"]
        most = np.abs(gap / np.sqrt(np.diag(ours.covariance()))).max()
        print(f"  with TreeCorr's norms, by {most:.1e}")
        for borders in BORDERS:
            matrix = ours.covariance(borders=borders)
            sigma, other = (np.sqrt(np.diag(own)) for own in (matrix, theirs[borders]))
            elements = (matrix - theirs[borders]) / np.outer(sigma, sigma)
            print(
                f"  {borders}: errors differ by {np.abs(sigma / other - 1).max():.1e}, and "
                f"elements by {np.abs(elements).max():.1e} of sqrt(C_ii C_jj)"
            )


if __name__ == "__main__":
    main()
