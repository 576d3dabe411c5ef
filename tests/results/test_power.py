"""The fitted covariance of power spectra, alone and beside xi, and its exports."""

import numpy as np
import pytest
from scipy import linalg

import lincov
from gaussian import K_EDGES, draw, power_in_a_box
from lincov import Block, LincovError, join
from lincov.covariance.fitted.residual import equivalent_mocks
from lincov.mocks.bessel import enclosed_bessel

MEAN, MATRIX, MODES = power_in_a_box()


def block(seed=1, mocks=25, **options):
    rows = MEAN + draw(np.random.default_rng(seed), MATRIX, mocks)
    return Block("power", rows, edges=K_EDGES, ells=(0, 2), observed=rows[0], **options)


def score(estimate, truth):
    ratios = linalg.eigvalsh(truth, estimate)
    return equivalent_mocks(np.sum(ratios - 1 - np.log(ratios)) / 2, len(truth))


def test_a_gaussian_box_gives_its_closed_form():
    result = join([block(mocks=200)], "fitted")
    assert np.diag(result.covariance()) == pytest.approx(np.diag(MATRIX), rel=0.08)
    assert score(result.covariance(), MATRIX) > 10_000
    thinner = np.diag(result.recomputed(density=0.7).covariance()) / np.diag(result.covariance())
    truth = np.diag(power_in_a_box(noise=3000 / 0.7)[1]) / np.diag(MATRIX)
    assert thinner == pytest.approx(truth, rel=0.05)


def test_two_tracers_get_the_covariance_of_their_cross_spectrum():
    """Monopoles of real space, for a second tracer with half the bias."""
    power, biases = MEAN[:18], np.array([1, 0.5])
    spectra = np.multiply.outer(np.outer(biases, biases), power)
    total, pairs = spectra + 3000 * np.eye(2)[..., None], [(0, 0), (0, 1), (1, 1)]
    truth = np.block(
        [
            [
                np.diag((total[a, c] * total[b, d] + total[a, d] * total[b, c]) / MODES)
                for c, d in pairs
            ]
            for a, b in pairs
        ]
    )
    rows = draw(np.random.default_rng(1), truth, 25).reshape(25, 3, 18)
    blocks = [
        Block("power", spectra[a, b] + rows[:, k], edges=K_EDGES, tracers=(a + 1, b + 1))
        for k, (a, b) in enumerate(pairs)
    ]
    result = join(blocks, "fitted")
    assert score(result.covariance(), truth) > 1000
    assert result.check().verdict.status != "fail"


def test_patchy_is_described_on_mocks_that_the_fit_has_not_seen(shared_data):
    rows = np.load(shared_data / "patchy-power/z1_NGC.npy")[:, :2, 4:40].reshape(2048, -1)
    result = join(
        [Block("power", rows[:25], edges=np.linspace(0.02, 0.2, 37), ells=(0, 2))], "fitted"
    )
    assert score(result.covariance(), np.cov(rows[25:].T)) > 1200  # their own noise leaves 2,000
    assert result.check().verdict.status == "pass"


def test_bins_far_narrower_than_the_window_are_fitted_with_a_warning():
    edges = np.linspace(0.02, 0.06, 41)
    mean, matrix, _ = power_in_a_box(edges, ells=(0,))
    window = 0.9 * np.exp(-(np.subtract.outer(range(40), range(40)) ** 2) / 18) + 0.1 * np.eye(40)
    truth = window * np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    with pytest.warns(UserWarning, match="far narrower"):
        result = join(
            [Block("power", mean + draw(np.random.default_rng(1), truth, 25), edges=edges)],
            "fitted",
        )
    assert np.mean(np.diag(result.covariance()) / np.diag(truth)) == pytest.approx(1, abs=0.2)
    assert result.check().verdict.status == "caution"
    with pytest.warns(UserWarning, match="far narrower"):
        assert result.recomputed(density=1.1).check().verdict.status == "caution"


def of_one_field(mocks):
    """The monopoles of P(k) and xi."""
    edges, s_edges = np.linspace(0.005, 0.6, 596), np.arange(40.0, 161, 10)
    mean, matrix, modes = power_in_a_box(edges, ells=(0,))
    rows, k = mean + draw(np.random.default_rng(1), matrix, mocks), (edges[1:] + edges[:-1]) / 2
    bessels = np.diff(enclosed_bessel(0, np.outer(s_edges, k)), axis=0) / k**3
    xi = rows * modes / 1e9 @ bessels.T / np.diff(s_edges**3 / 3)
    power = (rows * modes)[:, :295].reshape(mocks, -1, 5).sum(2) / modes[:295].reshape(-1, 5).sum(1)
    return [Block("power", power, edges=edges[:296:5]), Block("correlation", xi, edges=s_edges)]


@pytest.mark.usefixtures("scratch")
def test_xi_and_the_power_of_one_field_have_no_inverse_until_either_is_left_out():
    with pytest.warns(UserWarning, match="same field"):
        join(of_one_field(400)).save("joint.h5")
    result = lincov.open_results("joint.h5").select()
    with pytest.raises(LincovError, match="nearly singular"):
        result.log_likelihood(result.mean, observed=result.mean)
    assert result.check().verdict.status == "fail"
    assert np.isfinite(result.select(blocks=["power"]).precision()).all()


def test_a_fit_to_them_says_so_too_and_describes_other_mocks():
    with pytest.warns(UserWarning, match="same field"):
        result, others = join(of_one_field(25), "fitted"), join(of_one_field(400)).samples[25:]
    assert result.check().verdict.status != "pass"
    residuals = others - others.mean(axis=0)
    squares = residuals * np.linalg.solve(result.covariance(), residuals.T).T
    assert squares.mean() == pytest.approx(1, abs=0.15)


@pytest.fixture
def with_bao():
    power = block(mocks=200, modes=MODES)
    alphas = 1 + 0.02 * np.random.default_rng(2).normal(size=(200, 2))
    alphas += (join([power]).samples - MEAN)[:, [3, 5]] / np.sqrt(np.diag(MATRIX))[[3, 5]] / 100
    labels = ["alpha_par", "alpha_perp"]
    return join([power, Block("parameters", alphas, labels=labels, name="bao", observed=alphas[0])])


def correlations(matrix):
    return matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))


def test_a_block_takes_a_given_covariance_and_keeps_its_correlations(with_bao):
    before = with_bao.covariance()
    after = with_bao.with_covariance("bao", own := 1.5 * before[36:, 36:]).covariance()
    assert after[36:, 36:] == pytest.approx(own)
    assert correlations(after) == pytest.approx(correlations(before))
    other = np.array([[9e-4, -4e-4], [-4e-4, 4e-4]])
    changed = with_bao.with_covariance("bao", other)
    assert changed.covariance()[36:, 36:] == pytest.approx(other)
    assert changed.covariance()[:36, :36] == pytest.approx(before[:36, :36])
    assert np.isfinite(changed.chi2(changed.mean))
    with pytest.raises(LincovError, match="no covariance"):
        with_bao.with_covariance("bao", [[1, 2], [2, 1]])


@pytest.mark.usefixtures("scratch")
@pytest.mark.filterwarnings("ignore:the blocks of ell4")
def test_euclidlib_reads_the_spectrum_and_its_covariance_with_the_bao(with_bao):
    from euclidlib.le3 import pk_gc

    cosmology = {"omega_m": 0.31, "omega_b": 0.049, "h": 0.68, "n_s": 0.96}
    with_bao.save("joint.h5")
    result = lincov.open_results("joint.h5").select()
    result.export("e", "euclid", z_eff=1, cosmology=cosmology, shot_noise=3000)
    (found,) = pk_gc.power_spectrum_multipole_covariance(
        "e/covariance.fits", include_BAO=True
    ).values()
    names = ["0", "2", "ALPHA_PAR", "ALPHA_PERP"]
    matrix = np.block([[found.covariance[f"{a}-{b}"] for b in names] for a in names])
    assert np.array_equal(matrix, with_bao.covariance())
    assert found.k == pytest.approx((K_EDGES[1:] + K_EDGES[:-1]) / 2)
    (spectrum,) = pk_gc.power_spectrum_multipoles("e/pk_observed.fits").values()
    assert np.array_equal(spectrum.multipoles[[0, 2]].ravel(), with_bao.observed[:36])
    assert (spectrum.Psn, list(spectrum.Nmodes)) == (3000, list(MODES))
    with pytest.raises(LincovError, match="one range of scales"):
        result.select(k_range={2: (0.02, 0.1)}).export("e", "euclid")
