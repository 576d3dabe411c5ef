"""Made-up counts in other codes' files, and their xi written out by hand."""

from pathlib import Path

import numpy as np

import lsstypes_files as files
from campaigns import settings
from lincov.counting.binning import make_binning

AXES = {"s": np.arange(0.0, 45, 5), "mu": np.linspace(-1, 1, 9)}
BINNING = make_binning("smu", [np.array([10.0, 20, 30, 40]), np.array([0, 0.5, 1])])
PLAIN, RECONSTRUCTED = ("DD", "RR", "DR", "RD"), ("DD", "RR", "DS", "SD", "SS")
MOCKS = 16
CAMPAIGN = {
    "output": "out",
    "regions": ["N", "S"],
    "mocks": {"source": "lsstypes", "path": "{region}_{id}.h5", "count": MOCKS},
    "data": {"path": "{region}_data.h5"},
    "binning": {"s": {"min": 10, "max": 40, "width": 10}, "mu_bins": 2},
    "analysis": {"multipoles": [0, 2]},
}
ONE = settings(CAMPAIGN, regions=None, data=None, mocks__path="N_{id}.h5", mocks__count=2)


def made_up(seed, names=PLAIN, level=1.0):
    """Normalised counts and norms. As in DESI's files, those differ below and above s = 20."""
    random, step = np.random.default_rng(seed), np.where(AXES["s"][:-1] < 20, 1, 2 + level)[:, None]
    return {
        name: (level * random.uniform(1, 1.1, (8, 8)), level**3 * (k + 1) * step * np.ones(8))
        for k, name in enumerate(names)
    }


def save_lsstypes(path, counts, size=100, **options):
    nodes = {name: files.count(*count, AXES, size) for name, count in counts.items()}
    files.save(path, files.correlation(nodes, **options))
    return Path(path)


def save_pycorr(path, counts, size=0):
    axes = {"mode": "smu", "edges": list(AXES.values()), "size1": size}
    state = {
        f"{name[0]}1{name[1]}2": axes | {"wcounts": values * norm, "wnorm": norm}
        for name, (values, norm) in counts.items()
    }
    with open(path, "wb") as stream:
        np.save(stream, {"name": "landyszalay", **state})
    return Path(path)


def xi_of(*regions):
    """The regions' counts are averaged with DD's norms, and then added up in BINNING."""
    weights, c = [region["DD"][1] for region in regions], {}
    for name in regions[0]:
        mean = np.average([region[name][0] for region in regions], axis=0, weights=weights)
        c[name] = (mean + mean[:, ::-1])[2:, 4:].reshape(3, 2, 2, 2).sum(axis=(1, 3))
    r = "S" if "SS" in c else "R"
    return (c["DD"] - c[f"D{r}"] - c[f"{r}D"] + c[r + r]) / c["RR"]


def poles_of(*regions):
    low, high = xi_of(*regions).T
    return np.concatenate([(low + high) / 2, 15 / 16 * (high - low)])
