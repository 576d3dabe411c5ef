"""The example campaigns, as they stand, against closed forms and another code's results."""

import json
import shutil

import numpy as np
import pytest
import yaml
from scipy import stats

from campaigns import counted, lincov, matrices, record_of
from lincov import LinearConstruction
from lincov.estimators.statistics import multipoles

PINOCCHIO = pytest.mark.xdist_group("examples")  # one process runs that campaign
POISSON = """
output: results/poisson
seed: 1
mocks: {source: poisson, count: 400, density: 2.3e-4}
geometry: {shape: slab, size: [150, 300, 300]}
line_of_sight: x
binning: {s: {min: 0, max: 60, width: 4}, mu_bins: 10}
analysis: {multipoles: [0, 2, 4], rebin: [1, 3], s_min: 12}
"""


def slab_pair_fraction(s_edges, mu_edges, x, y, z):
    """The share of a slab's pairs in each bin: its overlap with itself, integrated over the bin."""
    nodes, weights = np.polynomial.legendre.leggauss(8)

    def points(edges):
        return edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2

    s, mu = points(s_edges)[:, None, :, None], points(mu_edges)[None, :, None, :]
    across = s * np.sqrt(1 - mu**2)
    overlap = (x - s * mu) * (y * z - 2 * across * (y + z) / np.pi + across**2 / np.pi)
    areas = np.outer(np.diff(s_edges), np.diff(mu_edges))
    return np.pi * areas * (s**2 * overlap @ weights @ weights) / (x * y * z) ** 2


@pytest.mark.slow
@pytest.mark.full_prediction
def test_poisson_mocks_give_the_closed_form(scratch):
    record = record_of(counted(yaml.safe_load(POISSON)))
    found, mu = matrices("results/poisson"), np.linspace(0, 1, 11)
    fraction = slab_pair_fraction(found["rebin_1/s_edges"], mu, 150, 300, 300)
    w = multipoles(mu, [0, 2, 4]).weights
    a = (
        np.block([[np.diag((p * q / fraction).sum(axis=1)) for q in w] for p in w])
        * 2
        / (3105 * 3104)
    )
    upper = np.triu_indices(36)
    variances = {
        "A": LinearConstruction(a, 3 * a, 1, 400).element_variance(np.inf),
        "B": 9 * (np.outer(np.diag(a), np.diag(a)) + a**2) / 399,
    }
    for name, true in (("A", a), ("B", 3 * a)):
        pulls = (found[f"rebin_1/{name}"] - true) / np.sqrt(variances[name])
        assert 1e-3 < stats.chi2.sf((pulls[upper] ** 2).sum(), len(upper[0])) < 1 - 1e-3
        assert abs(np.diag(pulls).mean()) < 3.3 / 6
    wrong = np.diag((found["rebin_1/B"] - 2 * a) / np.sqrt(variances["B"]))
    assert wrong.mean() > 3.3 / 6

    # The report's prediction of B is held against 36 variances from 400 mocks.
    ratio, tolerance = record["predicted_B"]["ratio"], 3.5 * np.sqrt(2 / 399 / 36)
    assert abs(ratio - 1) < tolerance < min(abs(ratio / 0.9 - 1), abs(ratio / 1.1 - 1))


@pytest.fixture(scope="module")
def pinocchio(shared_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    (folder / "shared").symlink_to(shared_data.parent)
    (folder / "project").mkdir()
    done = lincov("run", "../shared/examples/pinocchio.yaml", cwd=folder / "project")
    return folder / "project/results/pinocchio", done


@pytest.mark.slow
@PINOCCHIO
def test_pinocchio_equals_an_independent_measurement(pinocchio, shared_data):
    found = matrices(pinocchio[0])
    _, _, mean, sigma = np.loadtxt(shared_data / "pinocchio-boxes/expected.txt").T
    # Other randoms move the mean by about 0.01 sigma, and sigma by about 1 per cent.
    assert np.abs((found["rebin_1/xi_mean"] - mean) / sigma).max() < 4 * 0.01 * np.sqrt(2)
    assert np.abs(np.sqrt(np.diag(found["rebin_1/sample"])) / sigma - 1).max() < 4 * 0.01


@pytest.mark.slow
@PINOCCHIO
def test_pinocchio_lc_agrees_with_the_sample_covariance(pinocchio):
    found = matrices(pinocchio[0])
    a, b, lc, sample = (found[f"rebin_1/{name}"] for name in ("A", "B", "lc", "sample"))
    # Both estimates share their data, whose noise cancels in the difference.
    covcov = LinearConstruction(a, b, 1, 400).covcov_diagonal(50) + 2 * (sample**2 - 2 * a**2) / 399

    def p_value(matrix):
        difference = np.diag(matrix - sample)
        return stats.chi2.sf(difference @ np.linalg.solve(covcov, difference), 36)

    assert p_value(lc) > 1e-3
    assert p_value(a + b / 2) < 1e-9


@pytest.mark.slow
@PINOCCHIO
def test_pinocchio_is_indefinite_at_its_finest_binning_and_says_so(pinocchio):
    output, done = pinocchio
    validation = json.loads((output / "validation.json").read_text())
    (failed,) = [check for check in validation["checks"] if check["status"] == "fail"]
    assert (failed["name"], failed["apart"]) == ("rebin_1/positive_definite", True)
    assert "is not positive definite, and must not be inverted" in done.text
    assert validation["verdict"]["safe_rebin"] == 3
    assert done.stdout.rstrip().endswith("results/pinocchio/report.html")
    found = matrices(output)
    assert "rebin_1/precision" not in found
    assert "rebin_3/precision" in found
    row = next(r for r in validation["efficiency"] if (r["m"], r["rebin"]) == (50, 1))
    # A separate implementation gave these. Other randoms move LC's value by some per cent.
    assert (row["sample_variance"], row["lc_variance"]) == pytest.approx((1.10, 2.34), rel=0.08)


@pytest.mark.slow
@PINOCCHIO
def test_pinocchio_at_infinite_randoms_is_unbiased_and_definite(pinocchio, shared_data, scratch):
    shutil.copytree(pinocchio[0], "out")
    given = yaml.safe_load((shared_data.parent / "examples/pinocchio.yaml").read_text())
    given["mocks"]["path"] = str(shared_data / "pinocchio-boxes/halos_{id:04d}.npy")
    campaign = counted(given | {"output": "out", "method": "infinite"})
    checks = {check["name"]: check for check in record_of(campaign)["checks"]}
    assert {check["status"] for check in checks.values()} == {"pass"}
    assert checks["rebin_1/infinite_vs_sample_amplitude"]["error"] < 0.005
