"""A small survey that is no map times n(z), and a campaign that counts its table."""

import numpy as np

from lincov import Catalog

HOLES = np.random.default_rng(0).random((40, 40)) < 0.1  # each is 4 Mpc/h wide
CAMPAIGN = {
    "output": "out",
    "method": "infinite",
    "mocks": {"source": "files", "path": "mock_{id}.npy", "count": 60},
    "cosmology": {"omega_m": 0.3},
    "geometry": {"shape": "survey"},
    "binning": {"s": {"min": 8, "max": 48, "width": 8}, "mu_bins": 4},
    "randoms": {"path": "randoms.npy", "table": "counted", "m": 10, "lc_fraction": 0.5},
    "analysis": {"multipoles": [0, 2], "rebin": [1]},
}


def survey(per_galaxy, seed):
    """About 1,500 galaxies. The peak of n(z) moves across the sky, and the north weighs more."""
    random = np.random.default_rng(seed)
    u, v, w, lot = random.random((4, round(3300 * per_galaxy)))
    kept = lot < np.exp(-0.5 * ((w - 0.35 - 0.3 * u) / 0.22) ** 2)
    kept &= ~HOLES[(40 * u).astype(int), (40 * v).astype(int)]
    directions = np.column_stack([np.ones_like(u), 0.16 * (u - 0.5), 0.16 * (v - 0.5)])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return Catalog((900 + 200 * w[:, None]) * directions, np.where(v > 0.6, 1.5, 1))[kept]


def save(path, catalog):
    columns = [*catalog.positions.T, catalog.weights]
    np.save(path, np.rec.fromarrays(columns, names=["x", "y", "z", "weight"]))
