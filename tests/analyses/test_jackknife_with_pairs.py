"""The jackknife beside cuts on pairs, bitwise and angular weights, and the first point."""

import numpy as np
import pytest

from campaigns import counted, settings
from lincov import Catalog, PairWeights, correlation_function, open_results

pytestmark = pytest.mark.usefixtures("scratch")
GALAXIES, DEPTH = 600, np.array([0, 0, 300])
SMU = np.linspace(8, 14, 4), np.linspace(-1, 1, 5)
THETA = np.geomspace(0.4, 2, 4)
TABLES = {"DD": ([0.1, 1], [2, 1]), "DR": ([0.1, 1], [1.2, 1])}
COUNTER = PairWeights(normalisation="counter", angular=TABLES["DD"])
CAMPAIGN = {
    "output": "out",
    "data": {"path": "data.npy"},
    "randoms": {"path": "randoms.npy", "m": 1},
    "geometry": {"shape": "slab", "size": 40, "observer": (-DEPTH).tolist()},
    "binning": {"theta": {"edges": THETA.tolist()}},
    "jackknife": {"column": "patch"},
}


def field(seed, size=GALAXIES, with_bits=False):
    """Four patches. A galaxy's chance of a fibre is from 0.7 to 1."""
    random = np.random.default_rng(seed)
    points = random.uniform(0, 40, (size, 3))
    flags = random.random((size, 128)) < random.uniform(0.7, 1, (size, 1))
    return Catalog(
        points + DEPTH,
        bits=np.packbits(flags, axis=1).view(np.uint64) if with_bits else None,
        patches=(points[:, :2] // 20 @ [1, 2]).astype(int),
    )


def save(name, catalog):
    columns = dict(zip("xyz", (catalog.positions - DEPTH).T, strict=True))
    columns["patch"] = catalog.patches
    if catalog.bits is not None:
        columns["low"], columns["high"] = catalog.bits.T
    np.save(name, np.rec.fromarrays(list(columns.values()), names=list(columns)))


@pytest.mark.filterwarnings("ignore:from .* cross a border")
@pytest.mark.parametrize(
    ("tracers", "options"),
    [
        (1, {"theta_min": 0.5, "angular_weights": TABLES}),
        (2, {"rp_min": 3, "pair_weights": COUNTER}),
        (1, {"los": "firstpoint"}),
    ],
)
def test_each_patch_is_left_out_with_all_the_weights_of_its_pairs(tracers, options):
    names, bits = ["data", "randoms", "data2", "randoms2"][: 2 * tracers], "los" not in options
    given = {k: field(seed, with_bits=bits and "data" in k) for seed, k in enumerate(names)}
    how = {"edges": SMU, "method": "standard"} | options
    each = [
        correlation_function(**{k: c[c.patches != patch] for k, c in given.items()}, **how)
        for patch in range(4)
    ]
    vectors = np.transpose([own.multipoles([0, 1]).ravel() for own in each])
    found = correlation_function(**given, jackknife=True, **how).covariance([0, 1], "simple")
    np.testing.assert_allclose(found, 3 * np.cov(vectors, ddof=0), rtol=1e-7, atol=1e-16)


@pytest.mark.parametrize("angular", ["angular_weights", "parent"])
def test_a_campaign_weighs_the_pairs_of_its_patches_as_one_measurement_does(angular):
    targets, randoms = field(1, 700, with_bits=True), field(2)
    data, parent = targets[:GALAXIES], Catalog(targets.positions, patches=targets.patches)
    for name, catalog in (("data", data), ("randoms", randoms), ("parent", parent)):
        save(name, catalog)
    for kind, table in TABLES.items():
        np.savetxt(kind, np.transpose(table))
    keys = {angular: "parent.npy" if angular == "parent" else list(TABLES), "theta_min": 0.5}
    counted(settings(CAMPAIGN, pairs=keys | {"bits": ["low", "high"]})).build_results()
    result = open_results("out").select()
    if angular == "parent":
        keys["parent"] = parent  # the file's positions are those within the slab
    single = correlation_function(data, randoms, mode="theta", edges=THETA, jackknife=True, **keys)
    np.testing.assert_allclose(result.observed, single.xi, rtol=1e-7)
    np.testing.assert_allclose(result.covariance(), single.covariance(), rtol=1e-7)
