"""The fitted covariance of joined blocks, on Gaussian vectors whose true covariance is known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.linalg import block_diag, eigvalsh

import lincov
from gaussian import EDGES, PEAKED, box_covariance, draw
from lincov import Block, LincovError, join
from lincov.covariance.fitted.checks import check_fit
from lincov.covariance.fitted.fit import MeasuredBlocks, fit_mocks
from lincov.covariance.fitted.kernels import Kernels
from lincov.covariance.fitted.layout import MAX_BLOCKS
from lincov.covariance.fitted.residual import equivalent_mocks, log_determinant_bias
from lincov.covariance.fitted.scoring import ParametricModel, Solution
from lincov.results.covariances import Covariance
from lincov.results.layouts import layouts_of
from lincov.results.measurements import MockRows, Rows

ONE, MOCKS = box_covariance(), 25
SHOT_NOISE = ONE - box_covariance(noise=0)


def block(rows, name, **more):
    return Block("correlation", rows, **{"edges": EDGES, "ells": (0, 2), "name": name} | more)


def blocks(vectors):
    return [block(vectors[:, k : k + 24], f"z{k // 24}") for k in range(0, vectors.shape[1], 24)]


def drawn(truth, seed, mocks=MOCKS):
    return np.tile(PEAKED, len(truth) // 24) + draw(np.random.default_rng(seed), truth, mocks)


def overlapping(*shares):
    """Each bin has these shares of its volume in common with the next."""
    return np.kron(np.eye(len(shares) + 1) + np.diag(shares, 1) + np.diag(shares, -1), ONE)


def divergence(matrix, truth):
    ratio = np.linalg.solve(matrix, truth)
    return (np.trace(ratio) - len(truth) - np.linalg.slogdet(ratio)[1]) / 2


def error_of_amplitude(covariance):
    mean = np.resize(PEAKED, len(covariance))
    return (mean @ np.linalg.solve(covariance, mean)) ** -0.5


@cache
def three_bins(seed):
    return join(blocks(drawn(overlapping(0.5, 0.5), seed)), estimate="fitted")


def test_25_mocks_of_three_overlapping_bins_are_as_good_as_they_say():
    truth, fits = overlapping(0.5, 0.5), [three_bins(seed) for seed in range(3)]
    score = equivalent_mocks(np.mean([divergence(f.covariance(), truth) for f in fits]), 72)
    without = equivalent_mocks(divergence(overlapping(0, 0), truth), 72)
    assert score > 5 * without
    assert np.median([fit.effective_mocks for fit in fits]) < 1.5 * score
    assert all(fit.check().verdict.status == "pass" for fit in fits)
    assert np.isfinite(fits[0].log_likelihood(fits[0].mean, 3, observed=fits[1].samples[0]))


def test_blocks_that_share_no_volume_come_out_independent():
    found = {tuple(row["blocks"]): row for row in three_bins(0).named(None).facts["correlations"]}
    # That of the mocks' own mean correlation, whose elements are far from independent.
    noise = np.sqrt(np.sum(ONE**2 / np.outer(np.diag(ONE), np.diag(ONE))) / (MOCKS - 1)) / 24
    assert found["z0", "z2"]["fitted"] == pytest.approx(0, abs=3 * noise)
    assert found["z0", "z1"]["fitted"] == pytest.approx(0.5, abs=3 * noise)


def test_only_blocks_that_are_found_apart_get_a_prior_of_no_overlap():
    result = three_bins(0)
    (*_, recipe) = recipes = result.named(None).facts["recipes"]
    part = MeasuredBlocks(layouts_of(result), result.samples)
    again = fit_mocks(part, recipes=recipes)
    means = again.main.solution.model.parameters.means
    assert means["overlap", 0, 2] == 0 < min(means["overlap", 0, 1], means["overlap", 1, 2])
    assert again.effective_mocks(np.inf) == pytest.approx(result.effective_mocks)
    kept = np.arange(MOCKS) >= 5
    np.testing.assert_allclose(again.main.from_only(kept), fit_mocks(part).main.from_only(kept))
    earlier = {name: recipe[name] for name in ("clustered", "values")}  # as past releases stored it
    model = fit_mocks(part, recipes=[None, earlier]).main.solution.model
    assert model.parameters.means["overlap", 0, 2] > 0


def chain_of_alike_blocks():
    """Four overlapping bins, each measured twice. One mixture keeps 1% of its variance."""
    edges = np.linspace(20, 180, 5)
    shares = np.kron(np.eye(4) + 0.55 * (np.eye(4, k=1) + np.eye(4, k=-1)), [[1, 0.9], [0.9, 1]])
    truth = np.kron(shares, box_covariance(edges=edges))
    rows = np.kron([80, -40] * 8, edges[1:] ** -2) + draw(np.random.default_rng(0), truth, MOCKS)
    return [block(part, str(k), edges=edges) for k, part in enumerate(np.hsplit(rows, 8))], truth


# Of chi^2 per element: 4 times the error of a variance that all of the chain's 64 elements measure.
CHI2_TOLERANCE = 4 * np.sqrt(2 / (MOCKS - 1) / 64)


@pytest.mark.slow
def test_no_mixture_of_many_alike_blocks_is_fitted_far_too_small_and_the_rest_is_warned_of():
    parts, truth = chain_of_alike_blocks()
    with pytest.warns(UserWarning, match="the mocks are few for so many blocks"):
        result = join(parts, estimate="fitted")
    ratios = eigvalsh(truth, result.covariance())
    assert ratios.mean() == pytest.approx(1, abs=CHI2_TOLERANCE)
    # The worst direction of a sample covariance that is as good (Marchenko and Pastur), with three
    # times the error of a single variance.
    edge = (1 - np.sqrt(64 / result.effective_mocks)) ** -2
    assert ratios[-1] < edge * (1 + 3 * np.sqrt(2 / (MOCKS - 1)))
    assert result.check().verdict.status == "caution"


@pytest.mark.slow
def test_without_the_allowance_those_blocks_have_too_large_a_chi_squared(monkeypatch):
    monkeypatch.setattr(Solution, "squared_error", lambda self, w: np.zeros_like(w))
    parts, truth = chain_of_alike_blocks()
    joint = join(parts)
    fit = fit_mocks(MeasuredBlocks(layouts_of(joint), joint.samples))
    assert eigvalsh(truth, fit.covariance(np.inf)).mean() > 1 + CHI2_TOLERANCE


def test_a_block_is_no_worse_for_being_joined():
    joined, alone = [], []
    for fit in map(three_bins, range(3)):
        for name in fit.blocks:
            part = fit.select(blocks=[name])
            joined.append(divergence(part.covariance(), ONE))
            by_itself = join([block(part.samples, name)], estimate="fitted")
            alone.append(divergence(by_itself.covariance(), ONE))
    assert np.mean(joined) < np.mean(alone)


def test_the_derivatives_by_blocks_are_those_of_the_whole_matrix():
    result = three_bins(0).select(blocks=["z0", "z1"], s_range={2: (40, 100)})
    solution = fit_mocks(MeasuredBlocks(layouts_of(result), result.samples)).main.solution
    model, scale = solution.model, np.outer(*[np.sqrt(np.diag(solution.matrix))] * 2)
    plain = ParametricModel.derivatives(model, solution.values)
    for by_blocks, [(_, _, whole)] in zip(model.derivatives(solution.values), plain, strict=True):
        matrix = np.zeros_like(whole)
        for rows, columns, part in by_blocks:
            matrix[rows, columns], matrix[columns, rows] = part, part.T
        np.testing.assert_allclose(matrix / scale, whole / scale, atol=1e-8)


def test_a_cross_block_that_is_wrong_fails_the_checks_of_the_difference_and_the_sum():
    """The fit is made of mocks with a correlation of 0.41, and tested on some with 0.63."""
    layouts = layouts_of(three_bins(0).select(blocks=["z0", "z1"]))
    fit = fit_mocks(MeasuredBlocks(layouts, drawn(overlapping(0.41), 1, 400)))
    for share, passes in (0.41, True), (0.63, False):
        part = replace(fit.main, vectors=drawn(overlapping(share), 2))
        vars(part).update(from_only=lambda kept: fit.main.matrix, mixing=0)
        found = {f.name: f for f in check_fit(replace(fit, main=part), {})}
        assert found["cross/z0/z1/difference"].passed == passes
        expected = (1 + share) / 1.41
        assert found["cross/z0/z1/sum"].value == pytest.approx(expected, abs=3 * (2 / 600) ** 0.5)
        assert all(f.passed for name, f in found.items() if name.startswith("chi2"))


@pytest.mark.filterwarnings("ignore:The fit does not describe", "ignore:the mocks are few")
def test_a_block_that_repeats_another_in_wider_bins_is_named():
    vectors = drawn(ONE, 3)
    volumes = np.diff(EDGES**3).reshape(6, 2)
    wider = (vectors.reshape(MOCKS, 2, 6, 2) * volumes).sum(axis=3) / volumes.sum(axis=1)
    parts = [block(vectors, "narrow"), block(wider, "wide", edges=EDGES[::2])]
    verdict = join(parts, estimate="fitted").check().verdict
    assert verdict.status == "fail"
    assert "nearly the same pairs" in verdict.details[0]


@pytest.mark.filterwarnings("ignore:The fit does not describe", "ignore:the mocks are few")
def test_three_copies_of_a_block_fail_the_check_that_blocks_are_distinct():
    copies = [block(drawn(ONE, 3)[:, :8], name, edges=EDGES[:5]) for name in "abc"]
    assert "nearly the same pairs" in join(copies, estimate="fitted").check().verdict.details[0]


def test_blocks_in_other_bins_and_ranges_are_joined():
    fine = np.linspace(20, 120, 25)
    volumes = np.diff(fine**3).reshape(12, 2)
    average = np.kron(np.eye(2), block_diag(*volumes / volumes.sum(axis=1, keepdims=True)))
    linear = block_diag(np.eye(48), average)
    truth = linear @ np.kron([[1, 0.6], [0.6, 1]], box_covariance(edges=fine)) @ linear.T
    mean = np.r_[PEAKED.repeat(2), PEAKED]
    vectors = mean + draw(np.random.default_rng(4), truth, 50)
    first = join([block(vectors[:, :48], "fine", edges=fine)]).select(s_range={2: (45, 100)})
    kept = np.r_[:24, 30:43, 48:72]
    result = join([first, block(vectors[:, 48:], "wide")], estimate="fitted")
    truth = truth[np.ix_(kept, kept)]
    apart = block_diag(truth[:37, :37], truth[37:, 37:])
    assert divergence(result.covariance(), truth) < divergence(apart, truth) / 5


def test_the_shot_noise_of_wp_with_the_monopole_is_their_common_volume():
    """Points that are thrown into the cylinders give the volume that each shares with a shell."""
    s, rp = np.array([10.0, 20, 30, 40]), np.array([5.0, 15, 30])
    xi = Block("correlation", np.eye(3), edges=s, name="xi")
    wp = Block("correlation", np.eye(3)[:, :2], edges=rp, pi_max=20, name="wp")
    layouts = layouts_of(join([xi, wp]))
    white = Kernels(layouts).between(*layouts)[0, 0].sum(axis=0).reshape(3, 2)
    points = np.random.default_rng(0).uniform([-30, -30, -20], [30, 30, 20], (400_000, 3))
    counts = np.histogram2d(np.linalg.norm(points, axis=1), np.hypot(*points.T[:2]), (s, rp))[0]
    common = counts / len(points) * 60 * 60 * 40
    shells, rings = np.diff(s**3) / 3, np.pi * np.diff(rp**2)
    # What lies beyond the last band is about 2 / (pi k width).
    expected = common / np.outer(shells, rings)
    np.testing.assert_allclose(white, expected, atol=0.06 * expected.max())


def test_a_cross_correlation_takes_the_galaxies_of_the_blocks_with_its_tracers():
    rows = drawn(ONE, 5, 3)
    pairs = {"lrg": (1, 1), "elg": (2, 2), "both": (1, 2), "qso": (3, 3), "later": (1, 1)}
    found = layouts_of(join([block(rows, name, tracers=pair) for name, pair in pairs.items()]))
    assert [(layout.name, layout.pairs) for layout in found] == [
        ("lrg+elg+both", ((0, 0), (1, 1), (0, 1))),
        ("qso", ((2, 2),)),
        ("later", ((3, 3),)),
    ]


def counted_by_lc(exact, random, name, m, ma=1.0):
    """A Result as a campaign of LC counts gives it."""
    first, second = exact + draw(random, SHOT_NOISE / ma, 2, len(exact))
    numbers = np.arange(len(exact))
    rows = {"xi1": first, "xi2": second, "xi12": (first + second) / 2}
    rows = {name: Rows(numbers, values) for name, values in rows.items()}
    rows["full"] = Rows(numbers[:0], exact[:0])
    return replace(join([block(rows["xi12"].values, name)]), measurements=MockRows(rows, m, ma))


@pytest.mark.parametrize("second_m", [50, 5])
def test_lc_counts_give_each_block_at_its_own_m(second_m):
    random, exact = np.random.default_rng(6), drawn(overlapping(0.7), 6, 60)
    parts = [
        counted_by_lc(exact[:, :24], random, "a", 50),
        counted_by_lc(exact[:, 24:], random, "b", second_m),
    ]
    result = join(parts, estimate="fitted")
    truth, as_counted = (
        overlapping(0.7) + block_diag(SHOT_NOISE / one, SHOT_NOISE / other)
        for one, other in ((50, second_m), (2, 2))
    )
    assert divergence(result.covariance(), truth) < divergence(as_counted, truth) / 3
    broken = replace(result, samples=result.samples * np.where(result.mocks == 7, 9, 1)[:, None])
    if second_m != 50:  # then the checks have no other vectors
        assert [suspect.mock for suspect in broken.check().suspects] == [7]
    # The bound on the noise of shared randoms holds where all in the common volume are shared.
    roots = np.array([50, second_m]) ** -0.5
    shared = overlapping(0.7) + np.kron(np.outer(roots, roots) * [[1, 0.7], [0.7, 1]], SHOT_NOISE)
    gain = error_of_amplitude(shared) / error_of_amplitude(truth) - 1
    assert 0 < gain < result.named(None).facts["shared_randoms"] < 0.1


@pytest.mark.parametrize("other_m", [12, 50, np.inf])
def test_each_block_loses_the_noise_of_its_own_table(other_m):
    """The first block's table is as noisy as two randoms per galaxy."""
    random, numbers, parts = np.random.default_rng(0), np.arange(100), []
    for name, m in (("post", 2), ("pre", other_m)):
        truth = PEAKED + draw(random, ONE, 100)
        noises = draw(random, 4 * SHOT_NOISE, 4, 100)
        rows = {"xi1": truth + noises[0], "xi2": truth + noises[1], "full": truth[:0]}
        rows |= {"xi12": truth + noises[:2].mean(axis=0), "exact": truth + noises[2] / m**0.5}
        if np.isfinite(m):
            rows["table_noise"] = noises[3] / m**0.5
        measured = MockRows({k: Rows(numbers[: len(v)], v) for k, v in rows.items()}, 50, 1)
        parts.append(replace(join([block(rows["exact"], name)]), measurements=measured))
    joint, alone = join(parts, estimate="fitted"), [join([p], estimate="fitted") for p in parts]
    for name in ("fitted_A", "fitted_B"):
        own = np.array([np.diag(result.covariance(name)) for result in alone])
        ratios = np.diag(joint.covariance(name)).reshape(2, -1) / own
        # The fits share their mocks, so they differ by less than the error of one variance.
        np.testing.assert_allclose(ratios.mean(axis=1), 1, atol=np.sqrt(2 / 99) / 2)


def test_a_compressed_block_gives_back_the_parameters_and_their_covariance_with_the_rest():
    truth = overlapping(0.5, 0.5)
    result = replace(three_bins(0), covariances={"fitted": Covariance(truth)})
    derivatives = {"amplitude": PEAKED, "offset": np.r_[np.ones(12), np.zeros(12)]}
    moved = result.mean + np.r_[np.zeros(24), 0.1 * PEAKED + derivatives["offset"], np.zeros(24)]
    small = replace(result, observed=moved).compress("z1", derivatives, keep=["amplitude"])
    assert small.labels == ("z0:xi0", "z0:xi2", "z1:amplitude", "z2:xi0", "z2:xi2")
    assert (small.mean[24], small.observed[24]) == pytest.approx((0, 0.1))
    np.testing.assert_array_equal(small.samples[:, 25:], result.samples[:, 48:])
    basis = np.array(list(derivatives.values()))
    weighted = np.linalg.solve(ONE, basis.T)
    linear = block_diag(np.eye(24), np.linalg.solve(basis @ weighted, weighted.T)[:1], np.eye(24))
    np.testing.assert_allclose(small.covariance(), linear @ truth @ linear.T, atol=1e-12)


def test_the_default_template_finds_a_dilation():
    def dilated(alpha):
        s = alpha * (EDGES[1:] + EDGES[:-1]) / 2
        return 80 / s**2 * np.exp(-((s / 70) ** 2)) + 0.01 * np.exp(-(((s - 90) / 14) ** 2) / 2)

    rows = dilated(1) + draw(np.random.default_rng(7), ONE[:12, :12] / 10, 200)
    result = join([Block("correlation", rows, edges=EDGES, observed=dilated(1.02))]).compress()
    assert result.labels == ("correlation:alpha", "correlation:amplitude")
    np.testing.assert_allclose(result.mean, 1)
    assert result.observed[0] == pytest.approx(1.02, abs=4 * result.sigma()[0] / 200**0.5 + 0.002)


def test_parameters_of_another_code_are_joined_by_the_block_that_they_were_fitted_to():
    truth = overlapping(0.8)
    weights = np.linalg.solve(ONE, PEAKED) * error_of_amplitude(ONE) ** 2
    vectors = drawn(truth, 8)
    fitted = Block("parameters", vectors[:, 24:] @ weights[:, None], labels=["A"], name="fit")
    first, second = blocks(vectors)
    result = join([first, fitted, second], estimate="fitted")
    assert result.named(None).facts["explained"]["fit:A"]["block"] == "z1"
    part = result.select(blocks=["z0", "fit"]).covariance()
    linear = block_diag(np.eye(24), weights)
    expected = linear @ truth @ linear.T
    apart = block_diag(expected[:24, :24], expected[24, 24])
    assert divergence(part, expected) - divergence(part[:24, :24], ONE) < (
        divergence(apart, expected) / 4
    )
    unrelated = Block("parameters", drawn(ONE, 9)[:, :1], labels=["A"], name="fit")
    with pytest.raises(LincovError, match="none of the blocks explains fit:A"):
        join([first, unrelated], estimate="fitted")


def test_what_the_model_needs_of_wedges_and_wp_is_saved_with_them(scratch):
    rows = drawn(overlapping(0), 10)
    parts = [
        Block("correlation", rows[:, :24], edges=EDGES, wedges=[0, 0.5, 1], name="wedges"),
        Block("correlation", rows[:, 24:36], edges=EDGES, pi_max=60, name="wp"),
    ]
    join(parts).save("joint.h5")
    wedges, wp = layouts_of(lincov.open_results("joint.h5").select(s_range=(40, 120)))
    assert (wp.depth, wp.shape, wedges.shape) == (120, (1, 1, 9), (1, 2, 9))
    np.testing.assert_allclose(wedges.weights[0], np.r_[np.full(60, 1 / 60), np.zeros(60)])


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([Block("parameters", np.eye(12)[:, :1], labels=["a"])], "without the block"),
        ([block(drawn(ONE, 0), "odd", ells=(0, 1))], "no odd multipoles"),
        ([block(drawn(ONE, 0), str(k)) for k in range(MAX_BLOCKS + 1)], "up to 24 blocks"),
        (
            [block(np.eye(12, 1000), str(k), edges=np.arange(501.0)) for k in range(3)],
            "up to 2,400 elements",
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_reason(parts, message):
    with pytest.raises(LincovError, match=message):
        join(parts, estimate="fitted")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Name the block to compress: z0, z1, z2"),
        ({"block": "z7"}, "There is no block 'z7'"),
        ({"block": "z0", "keep": ["beta"]}, "the template has"),
        ({"block": "z0", "derivatives": {"a": [1, 2]}}, "24 finite numbers"),
        ({"block": "z0", "derivatives": {"a": PEAKED, "b": 2 * PEAKED}}, "a sum of the others"),
    ],
)
@pytest.mark.filterwarnings("ignore:The template of z0")
def test_a_wrong_compression_is_refused(arguments, message):
    with pytest.raises(LincovError, match=message):
        three_bins(0).compress(**arguments)


def test_25_mgs_mocks_before_and_after_reconstruction_are_as_good_as_over_a_thousand(shared_data):
    xi = [np.load(shared_data / f"mgs-xi/{name}.npy")[:, :, 3:20] for name in ("before", "after")]
    vectors, found = np.reshape(np.hstack(xi), (1000, 68)).astype(float), []
    for rows in np.arange(100).reshape(4, 25):
        parts = [block(one[rows], str(k), edges=np.arange(24, 161, 8)) for k, one in enumerate(xi)]
        others = np.cov(np.delete(vectors, rows, axis=0).T)
        matrix = join(parts, estimate="fitted").covariance()
        found.append(divergence(matrix, others) + log_determinant_bias(974, 68) / 2)
    assert equivalent_mocks(np.mean(found), 68) > 1200
