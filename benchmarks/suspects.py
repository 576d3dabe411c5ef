"""False alarms of the search for suspect mocks, and its power.

Each pool of sound mocks is counted once, and campaigns of several sizes are drawn from it. The
limits were set on other mocks: lognormal ones of another seed, the PINOCCHIO boxes 0 to 149, and
the first 500 sound rows of each Patchy file.
"""

import argparse
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from lincov.analyses.campaign import Campaign, make_campaign
from lincov.analyses.mocks.kinds import SmallRandoms
from lincov.analyses.mocks.stored import measured_mocks, rows_of
from lincov.analyses.mocks.suspects import findings_in
from lincov.analyses.suspects.screening import Screen
from lincov.covariance.duplicates import near_copies
from lincov.covariance.outliers import outlying_vectors, outlying_zeta
from lincov.measuring.rank_group import Alone
from lincov.results.result import Result

SIZES = (6, 20, 50, 150)
BROKEN, OFFSET = [419, 594], 541  # rows of z3; the last has their offset, at 6 sigma
COMMON = """
binning: {s: {min: 0, max: 50, width: 5}, mu_bins: 4}
analysis: {multipoles: [0, 2, 4], rebin: [1, 2]}
"""
POOLS = """
lognormal slab:
  mocks: {source: lognormal, density: 3.0e-4, bias: 1.6, redshift: 1.0, cell: 10, box: 320}
  geometry: {shape: slab, size: [120, 200, 200]}
  line_of_sight: x
lognormal slab, strongly clustered:
  mocks: {source: lognormal, density: 6.0e-4, bias: 2.0, redshift: 0.3, cell: 6, box: 240}
  geometry: {shape: slab, size: [100, 160, 160]}
  line_of_sight: x
lognormal survey, FKP weights:
  mocks: {source: lognormal, bias: 1.5, redshift: 0.05, cell: 10}
  cosmology: {omega_m: 0.3}
  geometry: {shape: survey, nz: [[0.03, 1.0e-3], [0.04, 8.0e-4], [0.06, 2.0e-4]], fkp_power: 5000}
PINOCCHIO:
  mocks: {source: files, first_id: 150, count: 250, box: 300, redshift_space: {redshift: 0.0}}
  cosmology: {omega_m: 0.285}
  geometry: {shape: slab, size: [150, 300, 300]}
  line_of_sight: x
"""

Rows = Sequence[int]


def counted(settings: dict[str, Any]) -> Campaign:
    campaign = make_campaign(settings)
    counter = campaign.counter(0, 1, Alone())
    for mock in campaign.subsurveys[0].mocks:
        counter.complete(mock)
    return campaign


def of_rows(block: Result, rows: Rows) -> Result:
    """As far as the search for outliers reads it."""
    vectors = rows_of(block)
    some = replace(vectors.of_all, mocks=np.arange(len(rows)), values=vectors["xi12"][rows])
    return replace(block, measurements=replace(vectors, rows={**vectors.rows, "xi12": some}))


def counted_pool(settings: dict[str, Any]) -> Callable[[Rows], bool]:
    """Gives the test of whether a campaign of some of its rows raises any alarm."""
    campaign = counted(settings)
    ((subsurvey, in_store),) = campaign.scan_store(verify=False).items()
    results = measured_mocks(campaign.build_results())
    stored = [in_store.load(SmallRandoms.name, mock) for mock in subsurvey.mocks]

    def alarm(rows: Rows) -> bool:
        screen = Screen(subsurvey)
        for row in rows:
            screen.add(subsurvey.mocks[row], stored[row])
        found = screen.result()
        blocks = tuple(of_rows(block, rows) for block in results.blocks)
        part = replace(results, points=results.points[rows], blocks=blocks, screening=found)
        return bool(findings_in(part) or found.mismatches or found.slight_mismatches)

    return alarm


def score(name: str, alarm: Callable[[Rows], bool], pool: int, trials: int) -> None:
    random = np.random.default_rng(0)
    alarms = [
        sum(alarm(random.choice(pool, size, replace=False).tolist()) for _ in range(trials))
        for size in SIZES
    ]
    whole = "yes" if alarm(list(range(pool))) else "no"
    print(
        f"{name:36}", *(f"{k / trials:6.1%}" for k in alarms), f"  all {pool}: {whole}", flush=True
    )


def three_point(settings: dict[str, Any], trials: int) -> None:
    section = {"s": {"min": 10, "max": 34, "width": 6}, "ell_max": 3, "gap": 0, "m": 2}
    mocks = settings["mocks"] | {"count": 200}
    campaign = counted(settings | {"three_point": section, "mocks": mocks, "seed": 4})
    results = campaign.build_results()
    xi, zeta = rows_of(results.select()).of_all.values, results.select(statistic="zeta").samples
    score("  its zeta", lambda rows: bool(outlying_zeta(zeta[rows], xi[rows])), 200, trials)


def patchy(folder: Path, trials: int) -> None:
    z3 = np.load(folder / "z3_monopoles.npy")
    sound = np.delete(z3, [*BROKEN, OFFSET], axis=0)[500:]
    z1 = np.load(folder / "z1_multipoles.npy")[500:].reshape(500, -1)
    for name, xi in (("Patchy z1", z1), ("Patchy z3, sound rows", sound)):

        def alarm(rows: Rows, xi: np.ndarray = xi) -> bool:
            return bool(outlying_vectors(xi[rows]) or near_copies(xi[rows]))

        score(name, alarm, len(xi), trials)

    def both_named(rows: Rows) -> bool:
        return outlying_vectors(np.r_[z3[BROKEN], sound[rows[2:]]]).keys() == {0, 1}

    score("Rows 419 and 594 named, and no other", both_named, len(sound), trials)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--keep", type=Path, help="a folder that keeps the counts")
    parser.add_argument("--trials", type=int, default=50)
    options = parser.parse_args()
    print(f"{'Campaigns with an alarm, by mocks':36}", *(f"{size:6}" for size in SIZES))
    with tempfile.TemporaryDirectory() as scratch:
        for name, pool in yaml.safe_load(POOLS).items():
            settings = yaml.safe_load(COMMON) | pool | {"seed": 2}
            settings["output"] = str(options.keep or scratch)
            mocks = settings["mocks"]
            mocks.setdefault("count", 400)
            if mocks["source"] == "files":
                if not (options.data / "pinocchio-boxes").is_dir():
                    continue
                mocks["path"] = f"{options.data}/pinocchio-boxes/halos_{{id:04d}}.npy"
            score(name, counted_pool(settings), mocks["count"], options.trials)
            if "strongly" in name:
                three_point(settings, options.trials)
    if (options.data / "patchy-xi").is_dir():
        patchy(options.data / "patchy-xi", options.trials)


if __name__ == "__main__":
    main()
