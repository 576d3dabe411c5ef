"""Infinite randoms for reconstructed mocks, against counts at full M and against LC's cost.

By default it measures the bias of the variances, on many small mocks. With --cost it times a few
large ones, of which LC must count more for the same accuracy.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats
from uneven_survey import UnevenSurvey, Universe

from lincov import Catalog, Result, open_results
from lincov.analyses.campaign import make_campaign
from lincov.measuring.rank_group import Alone

SHIFT = 1.5  # on the displacements, which makes them about 3 Mpc/h along each axis
SHIFTED, TABLE, FULL_M = 20, 50, 12  # randoms per galaxy


def save(path: Path, points: Catalog) -> None:
    columns = np.float32([*points.positions.T, points.weights])
    np.save(path, np.rec.fromarrays(columns, names=["x", "y", "z", "weight"]))


def measure(folder: Path, mocks: int, side: float, reach: float, full: int, seed: int) -> None:
    """As in a release, every mock shifts the same randoms, which the table also takes."""
    survey, random = UnevenSurvey(side), np.random.default_rng(seed)
    save(folder / "randoms.npy", randoms := survey.points(TABLE, random))
    for mock in range(mocks):
        universe = Universe(random, shift=SHIFT)
        save(folder / f"mock_{mock}.npy", universe.moved_back(universe.galaxies(survey, random)))
        some = randoms[: len(randoms) * SHIFTED // TABLE]
        save(folder / f"shifted_{mock}.npy", universe.moved_back(some))
    files = {"path": f"{folder}/randoms.npy", "shifted": f"{folder}/shifted_{{id}}.npy"}
    campaign = make_campaign(
        {
            "output": f"{folder}/out",
            "method": "infinite",
            "mocks": {"source": "files", "path": f"{folder}/mock_{{id}}.npy", "count": mocks},
            "cosmology": {"omega_m": 0.31},
            "geometry": {"shape": "survey"},
            "binning": {"s": {"min": 0, "max": reach, "width": 4}, "mu_bins": 10},
            "randoms": files
            | {"table": "counted", "m": FULL_M if full else TABLE, "full_count": full},
            "analysis": {"multipoles": [0, 2, 4], "rebin": [1, 5]},
        }
    )
    counter = campaign.counter(0, 1, Alone())
    for mock in range(mocks):
        counter.complete(mock)
    campaign.build_results()


def report_bias(result: Result) -> None:
    """The *variance* is that of the estimated variances at M = 50, over a sample covariance's."""
    exact, noise, full = (
        (rows := result.details[f"samples/{name}"]) - rows.mean(axis=0)
        for name in ("exact", "table_noise", "full")
    )
    a, b, added = (
        np.diag(result.covariance("A")),
        np.diag(result.covariance("B")),
        noise.var(axis=0),
    )
    each = ((exact**2 - noise**2 + b / FULL_M - full**2) / a).mean(axis=1)
    wanted = (a + b / TABLE) ** 2
    variance = np.mean(((a + added) ** 2 + added**2) / wanted)
    of_lc = np.mean(((a + b / 2) ** 2 + (b / 2 - b / TABLE) ** 2) / wanted)
    offset = (result.mean - result.details["samples/full"].mean(axis=0)) / np.sqrt(a)
    print(
        f"Bins of {4 * result.rebin} Mpc/h: the variances are off by {each.mean():.1%} ± "
        f"{stats.sem(each):.1%}. Variance {variance:.2f}, against LC's {of_lc:.2f}. The noise is "
        f"that of {np.mean(b / a) / np.mean(added / a):.1f} randoms per galaxy. The mean is off by "
        f"{np.sqrt(np.mean(offset**2)):.2f} errors of a mock, rms; up to "
        f"{np.abs(result.details['samples/offset'] / np.sqrt(a)).max():.1f} were taken out."
    )


def report_cost(folder: Path) -> None:
    """The first mock pays for the table, and for loading the compiled code."""
    details = open_results(folder / "out").details
    infinite, lc = (details[f"campaign/{kind}_cost"][:, :3].sum(axis=1) for kind in ("exact", "lc"))
    own, of_lc = np.median(infinite[1:]), np.median(lc[1:])
    with_b = own + 0.1 * np.median(details["campaign/lc_cost"][1:, 2])
    print(
        f"{details['campaign/points'].mean():,.0f} galaxies: a mock takes {own:.2f} CPU s, or "
        f"{with_b:.2f} with a tenth of LC's randoms, against LC's {of_lc:.2f}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mocks", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=2, help="the method was tuned on 1")
    parser.add_argument("--cost", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if options.cost:
            measure(folder, 4, side=40, reach=180, full=0, seed=options.seed)
            report_cost(folder)
            return
        measure(folder, options.mocks, side=10, reach=120, full=options.mocks, seed=options.seed)
        for result in open_results(folder / "out"):
            report_bias(result)


if __name__ == "__main__":
    main()
