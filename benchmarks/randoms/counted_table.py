"""A counted table on a survey that does not factorise: its cost, and any bias."""

import argparse
import os
import tempfile
import time
import warnings

import numpy as np
from scipy import stats
from uneven_survey import UnevenSurvey, Universe

import lincov
from lincov.analyses.campaign import Campaign, make_campaign
from lincov.analyses.mocks.stored import measured_mocks, projection_of, rows_of
from lincov.counting.pairs import Indexed
from lincov.measuring.rank_group import Alone
from lincov.store.count_file import load_measurement

M, OTHERS = 50, 10  # randoms per galaxy: in the file, and in each of the two references


def save(path: str, catalog: lincov.Catalog) -> None:
    columns = [*catalog.positions.T, catalog.weights]
    np.save(path, np.rec.fromarrays(columns, names=["x", "y", "z", "weight"]))


def count_campaign(mocks: int, reach: int) -> Campaign:
    """The first mock's time, less that of its reading and its own counts, is the table's."""
    settings = {
        "output": "out",
        "method": "infinite",
        "mocks": {"source": "files", "path": "mock_{id}.npy", "count": mocks},
        "cosmology": {"omega_m": 0.31},
        "geometry": {"shape": "survey"},
        "binning": {"s": {"min": 0, "max": reach, "width": 4}, "mu_bins": 20},
        "randoms": {"path": "randoms.npy", "table": "counted", "m": M, "full_count": 2},
        "analysis": {"multipoles": [0, 2, 4], "rebin": [1, 5]},
    }
    small = {"output": "warm_up", "randoms": {"path": "randoms.npy", "table": "counted", "m": 8}}
    small |= {"binning": {"s": {"min": 0, "max": 20, "width": 4}, "mu_bins": 20}, "analysis": {}}
    make_campaign(settings | small).counter(0, 1, Alone()).complete(0)
    campaign = make_campaign(settings)
    counter, start = campaign.counter(0, 1, Alone()), time.process_time()
    own = counter.complete(0)
    table = time.process_time() - start - own[0].cost.total - sum(m.cost.randoms for m in own[1:])
    for mock in range(1, mocks):
        counter.complete(mock)
    (in_store,) = campaign.scan_store(verify=False).values()
    costs = {
        kind: [load_measurement(path).cost for path in files.values()]
        for kind, files in in_store.files.items()
    }
    seconds = {kind: np.mean([c.data + c.randoms for c in own]) for kind, own in costs.items()}
    size = sum(
        path.stat().st_size for path in campaign.subsurveys[0].store.folder.glob("tables/*/*/*")
    )
    print(f"{own[0].points[0]:,} galaxies.", *(n for n in own[0].notes if "ounted table" in n))
    print(
        f"The table takes {table:.1f} CPU s, which is {table / seconds['full']:.2f} mocks at "
        f"M = {M}, and {size / own[0].points[0]:.0f} bytes a galaxy. A mock's counts take "
        f"{seconds['exact']:.3f} s with it, and {seconds['lc']:.3f} s by LC.",
        flush=True,
    )
    return campaign


def compare(campaign: Campaign, survey: UnevenSurvey, mocks: list[lincov.Catalog]) -> None:
    """Against two further random catalogues, which are counted with every mock."""
    (subsurvey,), random = campaign.subsurveys, np.random.default_rng(2)
    counter = subsurvey.pair_counter(1)

    def index(catalog: lincov.Catalog) -> Indexed:
        return counter.index(catalog.positions, catalog.weights)

    def pairs(*indexed: Indexed) -> np.ndarray:
        found = counter.count(*indexed)
        return found.pairs / found.norm

    others = [index(survey.points(OTHERS, random)) for _ in range(2)]
    pool = subsurvey.tracers[0].randoms.pool("path", 0)
    with warnings.catch_warnings(action="ignore"):
        product = lincov.exact_randoms(pool, edges=subsurvey.binning.edges, threads=1)
    rr, numerators = np.array([*map(pairs, others), product.rr]), []
    for mock in mocks:
        data = index(mock)
        dr = np.array([*(pairs(data, own) for own in others), product.dr(mock)])
        numerators.append(pairs(data) - 2 * dr + rr)
    rr[:2] = rr[:2].mean(axis=0)
    print("Bins  Table       Excess variance   A over the reference's   rms offset of the mean")
    for bins, block in zip(
        subsurvey.rebinnings, measured_mocks(campaign.build_results()).main, strict=True
    ):
        vectors, projection = rows_of(block), projection_of(block)
        one, other, factorised = (
            np.array([projection.vector(bins.add(n[k]) / bins.add(rr[k])) for n in numerators])
            for k in range(3)
        )
        for name, xi, noise in (
            ("counted", vectors["exact"], vectors["table_noise"]),
            ("noise kept", vectors["exact"], 0 * one),
            ("factorised", factorised, 0 * one),
        ):
            print(f"{4 * bins.factor:4}  {name:10}  {judged(xi, noise, one, other)}", flush=True)


def judged(xi: np.ndarray, noise: np.ndarray, one: np.ndarray, other: np.ndarray) -> str:
    """Each figure is a mean over the elements, in units of the reference's A."""
    offset = (xi - (one + other) / 2).mean(axis=0)
    xi, noise, one, other = (own - own.mean(axis=0) for own in (xi, noise, one, other))
    a = (one * other).mean(axis=0)
    excess = (((xi - one) * (xi - other) - noise**2) / a).mean(axis=1)
    ratio = 1 + ((xi**2 - noise**2 - one * other) / a).mean(axis=1)
    return (
        f"{excess.mean():7.4f} ± {stats.sem(excess):.4f}  {ratio.mean():7.3f} ± "
        f"{stats.sem(ratio):.3f}          {np.sqrt(np.mean(offset**2 / a)):.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mocks", type=int, default=150)
    parser.add_argument("--side", type=float, default=12, help="of the survey, in degrees")
    parser.add_argument("--reach", type=int, default=120, help="the largest s, a multiple of 20")
    parser.add_argument("--poisson", action="store_true", help="unclustered mocks")
    parser.add_argument("--cut", action="store_true", help="a redshift bin with sharp faces")
    parser.add_argument("--cost", action="store_true", help="only time it")
    options = parser.parse_args()
    survey, random = UnevenSurvey(options.side, cut=options.cut), np.random.default_rng(1)
    mocks = [
        survey.points(1, random) if options.poisson else Universe(random).galaxies(survey, random)
        for _ in range(3 if options.cost else options.mocks)
    ]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for number, mock in enumerate(mocks):
            save(f"mock_{number}.npy", mock)
        save("randoms.npy", survey.points(1.3 * M, random))
        campaign = count_campaign(len(mocks), options.reach)
        if not options.cost:
            compare(campaign, survey, mocks)


if __name__ == "__main__":
    main()
