"""A small survey in files, and runs of it in a folder that has a past."""

import shutil
from pathlib import Path

import numpy as np

from campaigns import assert_same_results, settings
from lincov.analyses.campaign import make_campaign
from lincov.measuring.rank_group import Alone

MOCKS, GALAXIES = 5, 500
SURVEY = {
    "output": "out",
    "mocks": {"source": "files", "path": "mock_{id}.npy", "count": 4},
    "cosmology": {"omega_m": 0.3},
    "geometry": {"shape": "survey"},
    "binning": {"s": {"min": 0, "max": 32, "width": 8}, "mu_bins": 2},
    "randoms": {"path": ["shared_0.npy", "shared_1.npy"], "m": 2},
    "analysis": {"multipoles": [0, 2], "s_min": 8},
}
OWN = {
    "randoms__path": ["own_{id}_0.npy", "own_{id}_1.npy"],
    "randoms__shifted": ["own_{id}_2.npy", "own_{id}_3.npy"],
    "data": {
        "path": "data.npy",
        "randoms": {
            "path": ["shared_0.npy", "shared_1.npy"],
            "shifted": ["shared_2.npy", "shared_3.npy"],
        },
    },
}


def write(path, random, thinned=1):
    if path.suffix == ".txt":
        np.savetxt(path, np.c_[[4, 12, 20, 28], random.normal(size=(4, 2))], header="s xi0 xi2")
        return
    if path.suffix == ".dat":
        z = np.linspace(0, 1, 101)
        np.savetxt(path, np.c_[z, 2997.92458 * z / (1 + random.uniform(0.2, 0.3) * z)])
        return
    size = GALAXIES // thinned * (1 if path.stem.startswith(("mock", "data")) else 6)
    values = random.uniform([10, -4, 0.2, 1, 0], [18, 4, 0.23, 2, 1], (size, 5))
    np.save(path, np.rec.fromarrays(values.T, names=["ra", "dec", "z", "weight", "mass"]))


def write_all(random):
    stems = ["data", *(f"shared_{k}" for k in range(4))]
    for mock in range(MOCKS):
        stems += [f"mock_{mock}", *(f"own_{mock}_{k}" for k in range(4))]
        write(Path(f"xi_{mock}.txt"), random)
    for stem in stems:
        write(Path(f"{stem}.npy"), random)
    write(Path("distances.dat"), random)


def run(keys, output):
    """As a run does: only what the store is found to lack is made."""
    campaign = make_campaign(settings(keys, output=output))
    in_stores = campaign.scan_store(verify=True)
    for place, sample in enumerate(campaign.subsurveys):
        counter = campaign.counter(place, 1, Alone())
        for mock in in_stores[sample].missing:
            counter.complete(mock)
    for stage in campaign.stages:
        if not stage.progress(verify=True)[1]:
            stage.run(1, Alone(), lambda _: None)
    campaign.update_results()


def assert_as_if_fresh(keys):
    """To the bit, unless weights were summed from finer bins, and so in another order."""
    run(keys, "out")
    shutil.rmtree("fresh", ignore_errors=True)
    run(keys, "fresh")
    summed = (b"summed_from" in path.read_bytes() for path in Path("out").glob("counts/*/*.h5"))
    assert_same_results("out", "fresh", rounding=1e-9 if any(summed) else 0)
