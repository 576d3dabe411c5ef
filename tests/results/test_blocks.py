"""Results from arrays: Block, join, and what can be done with a Result."""

from pathlib import Path

import astropy.units as u
import euclidlib.le3.twopcf_gc as euclid
import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.cosmology.units import littleh
from astropy.io import fits
from astropy.table import Table

import lincov
from campaigns import counted, settings
from lincov import Block, LincovError, join

pytestmark = pytest.mark.usefixtures("scratch")
S, K = np.arange(20.0, 70, 10), np.linspace(0.02, 0.08, 4)
ROWS = np.random.default_rng(0).normal(size=(60, 16)) @ np.tri(16)
XI, PK, BAO = ROWS[:, :8], ROWS[:, 8:14], ROWS[:, 14:]


def blocks():
    return [
        Block("power", PK, edges=K, ells=(0, 2), name="pre", observed=PK[0]),
        Block("correlation", XI, edges=S, ells=(0, 2), name="post", observed=XI[0]),
        Block("parameters", BAO, labels=("par", "perp"), name="bao", observed=BAO[0]),
    ]


def test_joined_blocks_have_the_sample_covariance_of_their_rows_and_label_each_element():
    result, rows = join(blocks()), np.hstack([PK, XI, BAO])
    np.testing.assert_allclose(result.covariance(), np.cov(rows.T))
    np.testing.assert_allclose(result.precision(), np.linalg.inv(np.cov(rows.T)) * 42 / 59)
    np.testing.assert_array_equal(result.observed, rows[0])
    frame = result.to_frame()
    assert result.blocks == ("pre", "post", "bao")
    assert frame.block.tolist() == 6 * ["pre"] + 8 * ["post"] + 2 * ["bao"]
    assert frame.component[[3, 6, 15]].tolist() == ["pre:P2", "post:xi0", "bao:perp"]
    assert "k = 0.02 to 0.08 h/Mpc; post:xi0, post:xi2 at s = 20 to 60 Mpc/h" in repr(result)


def test_rows_are_matched_by_mock_number_and_mocks_of_only_some_blocks_are_named():
    order = np.random.default_rng(1).permutation(np.setdiff1d(np.arange(60), [7, 31]))
    xi = Block("correlation", XI.reshape(60, 2, 4), edges=S, ells=(0, 2), mocks=np.arange(60) + 100)
    bao = Block("parameters", BAO[order], labels=("a", "b"), mocks=order + 100)
    with pytest.warns(UserWarning, match="2 mocks of correlation, so they are left out: 107, 131"):
        result = join([xi, bao])
    kept = np.sort(order)
    assert result.mocks.tolist() == (kept + 100).tolist()
    np.testing.assert_allclose(result.covariance(), np.cov(np.hstack([XI, BAO])[kept].T))


@pytest.mark.parametrize(
    ("choice", "elements"),
    [
        ({"blocks": ["post"], "s_range": {0: (30, 150), 2: (40, 50)}}, [7, 8, 9, 12]),
        ({"k_range": (None, 0.04), "s_range": {"post": (50, None)}}, [0, 3, 9, 13, 14, 15]),
        ({"ells": [2], "blocks": ["bao", "pre"]}, [3, 4, 5, 14, 15]),
        ({"blocks": "pre", "k_range": {2: (0.04, 1)}}, [0, 1, 2, 4, 5]),
    ],
)
def test_a_selection_is_the_result_of_those_columns(choice, elements):
    part, rows = join(blocks()).select(**choice), np.hstack([PK, XI, BAO])[:, elements]
    alone = join([Block("parameters", rows, labels=list(map(str, elements)), observed=rows[0])])
    np.testing.assert_array_equal(part.samples, rows)
    np.testing.assert_allclose(part.precision(), alone.precision())
    assert part.log_likelihood(rows[1], 1) == pytest.approx(alone.log_likelihood(rows[1], 1))


def test_a_pair_of_tracers_can_be_selected():
    pairs = [(1, 1), (1, 2), (2, 2)]
    columns = np.split(ROWS[:, :12], 3, axis=1)
    result = join(
        [Block("correlation", x, edges=S, tracers=p) for x, p in zip(columns, pairs, strict=True)]
    )
    np.testing.assert_array_equal(result.select(tracers=(1, 2)).samples, columns[1])
    assert result.select(tracers=pairs[::2]).labels == ("correlation:xi0", "correlation:xi0_22")


@pytest.mark.parametrize("change", ["select", "transform", "with_systematics"])
def test_the_precision_of_a_changed_result_is_unbiased(change):
    """The inverse's trace is known to 1% here, and the other corrections are 10% off or more."""
    random, size, mocks, trials = np.random.default_rng(2), 12, 40, 200
    truth, linear = np.eye(size), random.normal(size=(4, size))
    changed, truth = {
        "select": (lambda r: r.select(s_range=(0, 4)), truth[:4, :4]),
        "transform": (lambda r: r.transform(linear), linear @ linear.T),
        "with_systematics": (lambda r: r.with_systematics(np.eye(size) / 2), 1.5 * truth),
    }[change]
    traces = []
    for rows in random.normal(size=(trials, mocks, size)):
        result = changed(join([Block("correlation", rows, edges=np.arange(size + 1))]))
        plain = np.trace(np.linalg.solve(result.covariance(), truth))
        traces.append(np.array([np.trace(result.precision() @ truth), plain]) / len(truth))
    (corrected, plain), error = np.mean(traces, axis=0), np.std(traces, axis=0)[0] / trials**0.5
    allowed = 3 * error
    assert abs(corrected - 1) < allowed
    assert abs(plain - 1) > allowed
    assert abs(plain * (mocks - size - 2) / (mocks - 1) - 1) > allowed  # the factor of all 12


def test_a_transform_maps_every_vector_and_keeps_the_labels_of_a_square_matrix():
    result, linear = join(blocks()), np.random.default_rng(3).normal(size=(16, 16))
    turned, two = result.transform(linear), result.transform(linear[:2], labels=["a", "b"])
    assert (turned.labels, two.labels) == (result.labels, ("transformed:a", "transformed:b"))
    assert turned.chi2(turned.mean) == pytest.approx(result.chi2(result.mean))
    np.testing.assert_allclose(two.covariance(), np.cov(two.samples.T))
    np.testing.assert_allclose(two.observed, linear[:2] @ result.observed)


def test_a_saved_result_opens_whole_and_can_be_joined_again():
    result = join(blocks()).select(s_range={0: (30, 60)})
    for saved in (result.with_systematics(np.eye(15)), result):
        saved.save("joint.h5")
        opened = lincov.open_results("joint.h5").select()
        assert opened.to_frame().equals(saved.to_frame())
        assert opened.log_likelihood(opened.mean, 3) == saved.log_likelihood(saved.mean, 3)
    again = join([opened.select(blocks=["bao"]), opened.select(blocks=["pre"])])
    np.testing.assert_allclose(again.covariance(), np.cov(np.hstack([BAO, PK]).T))


def test_every_format_gets_the_corrected_matrix():
    result = join([Block("correlation", ROWS[:, :12], edges=S, ells=(0, 2, 4), name="post")])
    matrix = result.corrected_covariance(3)
    result.export("plain", parameters=3)
    np.testing.assert_array_equal(np.load("plain/covariance.npy"), matrix)
    result.export("desi", "lsstypes", parameters=3, tracers=["LRG"])
    with h5py.File("desi/covariance.h5") as file:
        np.testing.assert_array_equal(file["value"], matrix)
    fiducial = {"omega_m": 0.3, "h": 0.7, "omega_b": 0.05, "n_s": 0.96}
    result.export("euclid", "euclid", parameters=3, z_eff=1.0, cosmology=fiducial)
    (read,) = euclid.twopoint_correlation_multipole_covariance("euclid/covariance.fits").values()
    np.testing.assert_array_equal(read.covariance["0-2"], matrix[:4, 4:8])
    join(blocks()).export("joint")
    assert "bao:perp" in Path("joint/vector.csv").read_text()
    join(blocks()).export("desi", "lsstypes", parameters=3)
    with h5py.File("desi/covariance.h5") as file:
        np.testing.assert_array_equal(file["value"], join(blocks()).corrected_covariance(3))


def test_the_fit_to_one_block_is_that_of_fit_covariance():
    shot_noise = np.sqrt(np.outer([1, 5], 1 / np.diff(S**3))).ravel()
    rows = np.random.default_rng(4).normal(size=(25, 8)) * shot_noise
    result = join([Block("correlation", rows, edges=S, ells=(0, 2))], estimate="fitted")
    fit = lincov.fit_covariance(rows, edges=S, ells=(0, 2))
    np.testing.assert_allclose(result.covariance(), fit.covariance())
    assert result.effective_mocks == pytest.approx(fit.effective_mocks)


@pytest.mark.usefixtures("unfitted")
@pytest.mark.parametrize("method", ["lc", "infinite"])
def test_a_campaigns_result_is_joined_at_its_own_m(method):
    counted(settings(method=method, mocks__count=12)).build_results()
    campaign = lincov.open_results("out").select(rebin=2)
    extra = Block("parameters", ROWS[:12, :1], labels=["a"])
    halves = {"low": campaign.select(ells=[0]), "high": campaign.select(ells=[2]), "fit": extra}
    result = join(halves)
    assert (result.estimate, result.blocks) == (method, ("low", "high", "fit"))
    for name in (method, "B", "sample"):
        np.testing.assert_allclose(result.covariance(name)[:6, :6], campaign.covariance(name))
    assert result.covariance()[6, 6] == pytest.approx(ROWS[:12, 0].var(ddof=1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Block("xi", XI, edges=S), "give correlation, power or parameters"),
        (
            lambda: Block("correlation", XI, edges=S),
            r"\(60, 8\), but 1 multipoles in 4 bins make 4",
        ),
        (lambda: Block("correlation", XI.T, edges=S, ells=(0, 2)), r"shape \(8, 60\)"),
        (lambda: Block("correlation", XI, edges=S, ells=(2, 0)), "in increasing order"),
        (lambda: Block("correlation", XI, edges=S[::-1], ells=(0, 2)), "edges"),
        (lambda: Block("parameters", BAO, labels=("a", "a")), "a different name to each"),
        (lambda: Block("parameters", BAO, labels="ab"), "a different name to each"),
        (lambda: Block("parameters", BAO, labels=("a", "b"), mocks=[1] * 60), "1 more than once"),
        (lambda: Block("parameters", BAO, labels=("a", "b"), observed=[0, np.nan]), "not finite"),
        (lambda: Block("parameters", np.ma.masked_less(BAO, 0), labels=("a", "b")), "masked"),
        (lambda: join(2 * blocks()), "Two blocks have pre:P0"),
        (lambda: join([ROWS]), "a list of Blocks and Results"),
        (lambda: join(blocks(), estimate="lc"), "There is no estimate lc"),
        (lambda: join([join(blocks()).with_systematics(np.eye(16))]), "systematics afterwards"),
        (lambda: join(blocks()).select(blocks=["pots"]), "no block 'pots'. There are 'pre'"),
        (lambda: join(blocks()).select(s_range={4: (0, 1)}), "no key for s_range 4"),
        (lambda: join(blocks()[:1]).select(s_range=(0, 1)), "s_range applies to none"),
        (lambda: join(blocks()).transform(np.eye(15)), r"of shape \(15, 16\)"),
        (lambda: join(blocks()).with_systematics(-np.eye(16)), "is no covariance"),
        (lambda: join(blocks()).transform(np.ones((2, 16))).precision(), "not positive definite"),
        (lambda: join(blocks()).save("joint.txt"), r"must end in \.h5"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(LincovError, match=message):
        call()


def test_results_of_different_m_say_how_few_mocks_their_sample_covariance_has():
    parts = {
        f"m{m}": counted(settings(randoms__m=m, output=f"m{m}")).build_results().select()
        for m in (2, 4)
    }
    with pytest.warns(UserWarning, match="of the 3 mocks at full M, and not of all 6"):
        both = join(parts)
    assert both.estimate == "sample"
    with pytest.warns(UserWarning, match="So only 3 mocks count"):
        join([both])


def test_a_tables_names_say_which_parameter_is_which():
    frame = pd.DataFrame(BAO, columns=["par", "perp"])
    observed = pd.Series({"par": 1.1, "perp": 0.9})
    for rows in frame, Table.from_pandas(frame):
        result = join([Block("parameters", rows, labels=["perp", "par"], observed=observed)])
        np.testing.assert_array_equal(result.samples, BAO[:, ::-1])
        assert result.observed.tolist() == [0.9, 1.1]
    np.testing.assert_array_equal(
        join([Block("parameters", frame, labels=["a", "b"])]).samples, BAO
    )
    with pytest.raises(LincovError, match="but the values are named"):
        Block("parameters", frame, labels=["perp", "other"])
    with pytest.warns(UserWarning, match="For its index, give it as mocks"):
        Block("parameters", frame[::-1], labels=["par", "perp"])


def test_a_statistic_is_cut_in_every_block_unless_a_block_has_its_name():
    def of_bin(name):
        wp = Block("correlation", BAO, edges=[1, 2, 4], pi_max=40, name=name)
        return [Block("correlation", XI, edges=S, ells=(0, 2), name=name), wp]

    result = join([*of_bin("near"), *of_bin("far")])
    assert result.select(blocks=["wp"]).labels == ("near:wp", "far:wp")
    part = result.select(s_range={"xi": (30, 50), "wp": (2, 4)})
    np.testing.assert_array_equal(part.samples, np.tile(np.c_[XI[:, [1, 2, 5, 6]], BAO[:, 1]], 2))
    assert join([*of_bin("xi"), *of_bin("far")]).select(blocks=["xi"]).blocks == ("xi",)


def test_wavenumbers_may_have_their_unit_and_no_other():
    per_mpc = littleh / u.Mpc
    result = join([Block("power", PK, edges=K / 1000 * littleh / u.kpc, ells=(0, 2))])
    np.testing.assert_allclose(result.select(k_range=(K[1] * per_mpc, None)).s_edges, K[1:])
    with pytest.raises(LincovError, match="in h/Mpc, or a Quantity in littleh/Mpc"):
        Block("power", PK, edges=K / per_mpc, ells=(0, 2))


def test_euclids_multipoles_go_by_their_order_and_not_by_their_place():
    parts = [Block("correlation", XI[:, 2 * ell :][:, :4], edges=S, ells=[ell]) for ell in (2, 0)]
    with pytest.warns(UserWarning, match="ell4"):
        join(parts).export("e", "euclid", z_eff=0.5, cosmology={"omega_m": 0.3})
    np.testing.assert_allclose(fits.getdata("e/xi_mean.fits")["XI0"], XI[:, :4].mean(axis=0))


def test_a_range_loses_no_bin_without_a_word():
    result = join([Block("power", PK, edges=K.astype(np.float32), ells=(0, 2))])
    assert len(result.select(k_range=(K[0], K[-1])).mean) == 6
    with pytest.raises(LincovError, match="it must be a pair"):
        result.select(k_range={0: (0.08, 0.02)})
    with pytest.warns(UserWarning, match="No bin of power:P2 lies wholly within its range"):
        result.select(k_range={2: (20, 80)})


def test_the_verdict_says_what_its_checks_have_not_seen():
    accuracy = join(blocks()[1:2]).scaled(0.5).with_systematics(np.eye(8)).check().verdict.accuracy
    changes = "scaling it and adding a covariance of systematics."
    assert accuracy["notes"][-1] == f"No check has tested the effect of {changes}"
    assert accuracy["methods"].endswith(changes)


def test_an_export_warns_of_a_surplus_tracer_and_of_a_dilation_about_zero():
    result = join([Block("parameters", BAO, labels=["qiso", "other"])])
    with pytest.warns(UserWarning, match="qiso is near 0|ELG is left out") as said:
        result.export("e", "lsstypes", parameters=1, tracers=["LRG", "ELG"])
    assert len(said) == 2


def test_mean_separations_outlast_parameters_beside_them():
    measured = counted(settings(pairs={"mean_separations": True})).build_results().select()
    both = join([measured, Block("parameters", BAO[:6], labels=["a", "b"])])
    expected = np.r_[measured.mean_separations, np.nan, np.nan]
    np.testing.assert_array_equal(both.mean_separations, expected)
