"""A survey release from its files to the joint fitted covariance: memory, and where time goes.

1 million galaxies in two caps and three redshift bins, as dense as DESI's LRGs, with 100 million
randoms in 18 FITS files. One mock is timed, and stands for 25. The fit, whose cost does not depend
on the galaxies, takes 25 mocks of 4% of the sky. It needs 8 GB of disk and Linux, whose
RssAnon is a process's private memory.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table

from lincov.analyses.campaign import make_campaign
from lincov.measuring.rank_group import Alone
from lincov.sources.drawing_randoms import draws
from lincov.sources.seeds import Role
from lincov.survey.cosmology import Cosmology
from lincov.survey.sky import Distances

GALAXIES, RANDOMS, FILES, DENSITY = 1e6, 1e8, 9, 4e-4  # files of each cap
CAPS = {"NGC": (180.0, 0.65), "SGC": (0.0, 0.35)}  # central RA, and share of the sky
REDSHIFTS = np.linspace(0.4, 0.8, 401)
FULL_M, MOCKS, SMALL_SKY = 50, 25, 0.04
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}  # as a rank of a run has


def settings(folder: Path) -> dict[str, Any]:
    return {
        "output": f"{folder}/out",
        "regions": list(CAPS),
        "redshift_bins": {"z1": [0.4, 0.57], "z2": [0.57, 0.7], "z3": [0.7, 0.8]},
        "mocks": {
            "source": "files",
            "path": f"{folder}/mock{{id}}_{{region}}.dat.fits",
            "count": len(list(folder.glob("mock*_NGC.dat.fits"))),
            "weight": "desi",
        },
        "randoms": {"path": f"{folder}/{{region}}_*.ran.fits"},
        "cosmology": {"omega_m": 0.315},
        "geometry": {"shape": "survey"},
        "binning": {"s": {"min": 0, "max": 160, "width": 4}, "mu_bins": 100},
        "analysis": {"multipoles": [0, 2], "s_min": 20, "joint_bins": True, "estimate": "fitted"},
    }


def write_release(folder: Path, scale: float, mocks: int) -> None:
    random = np.random.default_rng(0)
    volumes = Distances(Cosmology(0.315))(REDSHIFTS) ** 3 / 3
    for cap, (centre, share) in CAPS.items():
        half = np.sqrt(scale * share * GALAXIES / DENSITY / np.ptp(volumes)) / 2
        sizes = {f"mock{mock}_{cap}.dat.fits": GALAXIES for mock in range(mocks)}
        sizes |= {f"{cap}_{number}.ran.fits": RANDOMS / FILES for number in range(FILES)}
        for name, size in sizes.items():
            rows = round(scale * share * size)
            columns = {
                "RA": (centre + np.degrees(random.uniform(-half, half, rows))) % 360,
                "DEC": np.degrees(np.arcsin(random.uniform(-half, half, rows))),
                "Z": np.interp(random.uniform(*volumes[[0, -1]], rows), volumes, REDSHIFTS),
                "WEIGHT": random.uniform(0.9, 1.3, rows),
                "WEIGHT_FKP": np.full(rows, 0.2, np.float32),
            }
            Table(columns, copy=False).write(folder / name)


def prepare(folder: Path) -> dict[str, float]:
    """The first rank: it hashes, reads, cuts and converts the files, and checks the pools."""
    subsurveys = make_campaign(settings(folder)).subsurveys
    start, cpu = time.perf_counter(), time.process_time()
    for subsurvey in subsurveys:
        subsurvey.random_sources[0].pool("path", 0)
    return {"CPU s": time.process_time() - cpu, "wall s": time.perf_counter() - start}


def count(folder: Path) -> dict[str, float]:
    """Any other rank: it checks and maps the pools, and counts two LC mocks in both caps.

    The first also loads libraries and the counter, so the second is timed.
    """
    campaign = make_campaign(settings(folder))
    counters = [campaign.counter(place, 1, Alone()) for place in range(len(campaign.subsurveys))]
    start = time.process_time()
    for counter in counters:
        counter.workload.subsurvey.random_sources[0].pool("path", 0)
    mapping = time.process_time() - start
    for counter in counters:
        counter.complete(0)
    start = time.process_time()
    counting = sum(made.cost.counting for counter in counters for made in counter.complete(1))
    mock = time.process_time() - start
    return {"CPU s to map": mapping, "CPU s": mock, "of them in the counter": counting}


def draw_all(folder: Path) -> dict[str, float]:
    """The randoms of a mock at full M, without their counting."""
    start = time.process_time()
    for subsurvey in make_campaign(settings(folder)).subsurveys:
        parts = [(Role.RANDOMS_FULL, part) for part in range(FULL_M)]
        for _ in draws(subsurvey.random_sources, [len(subsurvey.load(0, 0))], 0, parts):
            pass
    return {"CPU s": time.process_time() - start}


def fit(folder: Path) -> dict[str, float]:
    """From the stored counts to covariance.h5."""
    campaign = make_campaign(settings(folder))
    for place, subsurvey in enumerate(campaign.subsurveys):
        counter = campaign.counter(place, 1, Alone())
        for mock in subsurvey.mocks:
            counter.complete(mock)
    start = time.process_time()
    joint = max(campaign.build_results(), key=lambda result: len(result.mean))
    seconds = time.process_time() - start
    return {"CPU s": seconds, "elements": len(joint.mean), "mocks' worth": joint.effective_mocks}


def dd_by_pycorr(folder: Path, python: Path) -> float:
    """The CPU seconds for one mock."""
    sys.path.insert(0, str(Path(__file__).with_name("counting")))
    from peers import run_package
    from workloads import Workload

    seconds = 0.0
    for subsurvey in make_campaign(settings(folder)).subsurveys:
        mock, edges = subsurvey.load(1, 0), tuple(map(np.array, subsurvey.binning.edges))
        work = Workload(mock.positions, mock.weights, "midpoint", edges=edges)
        seconds += run_package("pycorr", python, work).seconds
    return seconds


STEPS = {"prepare": prepare, "count": count, "draw": draw_all, "fit": fit}


def watched(step: str, folder: Path) -> dict[str, float]:
    """In a process of its own, whose memory is read every 10 ms."""
    command = [sys.executable, __file__, "--step", step, "--folder", str(folder)]
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | ONE_THREAD) as rank:
        while rank.poll() is None:
            status = Path(f"/proc/{rank.pid}/status").read_text()
            peak = max([peak, *map(int, re.findall(r"RssAnon:\s+(\d+)", status))])
            time.sleep(0.01)
        figures: dict[str, float] = json.loads(rank.communicate()[0])
    figures["private MB"] = peak * 1024 / 1e6
    print(f"{step:8}" + ", ".join(f"{x:.1f} {name}" for name, x in figures.items()), flush=True)
    return figures


def measure(large: Path, small: Path, scale: float, desi: Path | None) -> None:
    write_release(large, scale, 2)
    write_release(small, SMALL_SKY, MOCKS)
    time.sleep(2)  # files that have only just changed are hashed at every look
    found = {step: watched(step, small if step == "fit" else large) for step in STEPS}
    counting = MOCKS * found["count"]["of them in the counter"]
    parts = {
        "the pair counter": counting,
        "converting the randoms": found["prepare"]["CPU s"],
        "reading, drawing and storing": MOCKS * found["count"]["CPU s"] - counting,
        "the covariances": found["fit"]["CPU s"],
    }
    total = sum(parts.values())
    print(f"{MOCKS} mocks take {total:.0f} CPU s:")
    for name, seconds in parts.items():
        print(f"  {seconds / total:4.0%} {name}")
    if desi:
        each = dd_by_pycorr(large, desi) * (1 + 2 * FULL_M)  # DD and DR, with RR for free
        ratio = each * found["fit"]["mocks' worth"] / total
        print(f"pycorr takes {each:.0f} CPU s a mock, and {ratio:,.0f} times as long for as many.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--scales", type=float, nargs="+", default=[1], help="shares of the sky")
    add("--desi", type=Path, help="an interpreter with pycorr and DESI's fork of Corrfunc")
    add("--folder", type=Path, help="where the temporary files go")
    add("--step", choices=STEPS, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.step:
        print(json.dumps(STEPS[options.step](options.folder)))
        return
    for scale in options.scales:
        print(f"{scale * GALAXIES:,.0f} galaxies, {scale * RANDOMS:,.0f} randoms", flush=True)
        scratch = partial(tempfile.TemporaryDirectory, dir=options.folder)
        with scratch() as large, scratch() as small:
            measure(Path(large), Path(small), scale, options.desi)


if __name__ == "__main__":
    main()
