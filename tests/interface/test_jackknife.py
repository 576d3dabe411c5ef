"""The jackknife of one measurement, against a brute force that leaves out each patch in turn."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from brute_force import brute_force
from campaigns import call, printed
from lincov import Catalog, LincovError, correlation_function

pytestmark = pytest.mark.filterwarnings("ignore:from .* cross a border")
RPPI = {"mode": "rppi", "edges": ([2, 8, 16], [0, 10, 30])}
SIGNED = {"mode": "smu", "edges": ([5, 15, 25], [-1, -0.3, 0.3, 1])}
THETA = {"mode": "theta", "edges": [0.2, 0.8, 2]}


def cone(seed, size):
    """With six unequal patches, whose labels have gaps and a sign."""
    random = np.random.default_rng(seed)
    points = random.uniform([-50, -50, 400], [50, 50, 460], (size, 3))
    x, y = points[:, :2].T / points[:, 2]
    labels = 10 * np.digitize(x, [-0.04, 0.03]) - 3 * (y > 0)
    return Catalog(points, random.uniform(0.5, 2, size), patches=labels)


DATA, RANDOMS = cone(1, 400), cone(2, 800)


def bare(catalog):
    return replace(catalog, patches=None)


def left_out(one, two, removed, bins):
    """Normalised pairs without each patch, and with ``removed`` of those across its border gone."""

    def pairs(a, b):
        other = {} if two is None else {"weights2": b.weights}
        found = brute_force(a.positions, b and b.positions, weights=a.weights, **other, **bins)
        norm = a.weights.sum() * (b or a).weights.sum() - (0 if b else a.weights @ a.weights)
        return np.append(found, norm)

    whole, rows = pairs(one, two), []
    for label in np.unique(one.patches):
        inside, outside = (
            pairs(*(c and c[(c.patches == label) == side] for c in (one, two)))
            for side in (True, False)
        )
        kept = outside + (1 - removed) * (whole - inside - outside)
        rows.append(kept[:-1] / kept[-1])
    return np.array(rows)


def covariance_of(vectors):
    return (len(vectors) - 1) * np.cov(vectors.T, ddof=0)


@pytest.mark.parametrize(
    ("bins", "borders", "removed"),
    [
        (RPPI, {}, 6 / (2 + 5 * 2**0.5)),
        (THETA, {"borders": "simple"}, 1),
        (THETA, {"borders": "mean"}, 0.5),
    ],
    ids=["wp", "w-simple", "w-mean"],
)
def test_the_covariance_is_that_of_leaving_out_each_patch(bins, borders, removed):
    dd, dr, rr = (
        left_out(*pair, removed, bins) for pair in ((DATA, None), (DATA, RANDOMS), (RANDOMS, None))
    )
    vectors = (dd - 2 * dr + rr) / rr
    if bins is RPPI:
        vectors = vectors.reshape(6, 2, 2) @ [20, 40]
    found = correlation_function(DATA, RANDOMS, **bins, method="standard", jackknife=True)
    np.testing.assert_allclose(found.covariance(**borders), covariance_of(vectors), rtol=1e-8)


def test_two_tracers_in_signed_bins_with_hamiltons_estimator():
    data2, randoms2 = cone(3, 300), cone(4, 500)
    pairs = (DATA, data2), (DATA, randoms2), (RANDOMS, data2), (RANDOMS, randoms2)
    dd, dr, rd, rr = (left_out(*pair, 1, SIGNED) for pair in pairs)
    xi = (dd * rr / (dr * rd) - 1).reshape(6, 2, 3)
    dipole = xi @ (0.75 * np.diff(np.square(SIGNED["edges"][1])))
    found = correlation_function(
        DATA,
        RANDOMS,
        data2=data2,
        randoms2=randoms2,
        **SIGNED,
        method="standard",
        estimator="hamilton",
        jackknife=True,
    )
    np.testing.assert_allclose(found.covariance([1], "simple"), covariance_of(dipole), rtol=1e-8)


@pytest.mark.parametrize(
    "how",
    [
        RPPI,
        SIGNED | {"method": "diluted"},
        THETA | {"split": 3},
        RPPI | {"shifted": cone(5, 800)},
        RPPI | {"data2": cone(3, 300), "randoms2": RANDOMS},
    ],
    ids=["split", "diluted", "theta", "shifted", "shared-randoms"],
)
def test_asking_for_errors_changes_no_xi(how):
    plain = correlation_function(DATA, RANDOMS, **how)
    found = correlation_function(DATA, RANDOMS, **how, jackknife=7)
    np.testing.assert_allclose(found.xi, plain.xi, rtol=0, atol=1e-12)
    table, errors = found.to_frame(), np.sqrt(np.diag(found.covariance()))
    assert (errors > 0).all()
    np.testing.assert_allclose(table.filter(like="_error").to_numpy().T.ravel(), errors)
    with pytest.raises(LincovError, match="jackknife=100"):
        plain.covariance()


def test_the_errors_of_poisson_points_in_a_box_are_their_shot_noise():
    """Most of these pairs cross a border, so the other two rules for borders are far off."""
    random, edges = np.random.default_rng(1), np.linspace(8, 20, 41)
    data, randoms = (Catalog(random.random((n, 3)) * 100, np.ones(n)) for n in (1500, 3000))
    found = correlation_function(
        data, randoms, edges=(edges, [0, 1]), box=100, method="standard", jackknife=64
    )
    share = 4 / 3 * np.pi * np.diff(edges**3) / 100**3
    expected = 2 * (1 / 1500 + 1 / 3000) ** 2 / share
    ratios = {
        rule: np.mean(np.diag(found.covariance([0], rule)) / expected)
        for rule in ("match", "mean", "simple")
    }
    allowed = 4 * np.sqrt(2 / 63 / 40)
    assert [rule for rule, ratio in ratios.items() if abs(ratio - 1) < allowed] == ["match"]


def test_any_labels_will_do_and_randoms_without_take_the_nearest_galaxys():
    def unit(catalog):
        return catalog.positions / np.linalg.norm(catalog.positions, axis=1, keepdims=True)

    nearest = DATA.patches[(unit(RANDOMS) @ unit(DATA).T).argmax(axis=1)]
    expected = correlation_function(
        DATA, replace(RANDOMS, patches=nearest), **THETA, jackknife=True
    )
    for labels in (DATA.patches, DATA.patches + 4.0, [f"field {k}" for k in DATA.patches]):
        found = correlation_function(bare(DATA), bare(RANDOMS), **THETA, jackknife=labels)
        np.testing.assert_allclose(found.covariance(), expected.covariance(), rtol=1e-10)
    assert any("randoms has that of the nearest" in note for note in found.notes)


def gridded(catalog, offset=0.0):
    cells = np.floor(catalog.positions[:, :2] / catalog.positions[:, 2:] * 25 + offset)
    return replace(catalog, patches=cells @ [100, 1])


MANY = gridded(cone(6, 3000)), gridded(cone(7, 9000))
SWAPPED = np.select([MANY[1].patches == 0, MANY[1].patches == 1], [1, 0], MANY[1].patches)


@pytest.mark.parametrize(
    ("data", "randoms", "how", "message"),
    [
        (DATA, replace(RANDOMS, patches=RANDOMS.patches + 1), {}, "not describe the same places"),
        (MANY[0], gridded(MANY[1], 0.2), {}, "% of the points of data lie among another"),
        (MANY[0], replace(MANY[1], patches=SWAPPED), {}, "with the label [01] lie among"),
        (DATA, bare(RANDOMS), {"jackknife": np.arange(400) % 5}, "do not describe places"),
        (DATA, RANDOMS, {"jackknife": DATA.weights}, "needs a whole number"),
        (DATA, RANDOMS, {"jackknife": DATA.patches.astype(str)}, "only some have strings"),
        (DATA, bare(RANDOMS), {"jackknife": DATA.patches > 5}, "2 different labels"),
        (DATA, RANDOMS, {"jackknife": [1, 2, 3]}, "one for each of its 400"),
        (bare(DATA), RANDOMS, {"jackknife": "patch"}, "the data have no labels"),
        (DATA, RANDOMS, {"jackknife": 2}, "3 to 4,096 patches"),
        (DATA, RANDOMS, {"jackknife": 1000}, "more than there are randoms"),
        (DATA, RANDOMS, {"jackknife": 7.5}, "give a whole number"),
        (DATA, RANDOMS, {"method": "factorised"}, "Use method split"),
        (DATA, None, {"box": 100}, "uniform points as randoms"),
    ],
)
def test_what_would_give_wrong_errors_is_refused(data, randoms, how, message):
    with pytest.raises(LincovError, match=message):
        correlation_function(data, randoms, **RPPI, **{"jackknife": True} | how)


def test_patches_that_are_small_unequal_or_empty_are_warned_of():
    def notes(data, randoms, jackknife):
        with pytest.warns(UserWarning, match="patches|different regions"):
            return "\n".join(correlation_function(data, randoms, **RPPI, jackknife=jackknife).notes)

    assert "from rp = 8 on" in notes(DATA, RANDOMS, 60)
    lopsided = [replace(c, patches=np.minimum(c.patches, -200)) for c in MANY]
    assert "so unequal that they are worth 1." in notes(*lopsided, True)
    assert "1 of the 6 patches have no galaxies" in notes(DATA[DATA.patches != 20], RANDOMS, True)


def test_the_command_reads_a_column_and_writes_errors_that_a_later_run_clears(scratch, undrawn):
    for name, own in (("data", DATA), ("randoms", RANDOMS)):
        table = np.column_stack([own.positions, own.weights, own.patches])
        np.savetxt(f"{name}.txt", table, header="x y z weight field")
    words = "xi data.txt --randoms randoms.txt --mode rppi --bins 2 16 2 --pi 30 2 --cut z 405 460"
    assert "6 patches by their labels" in printed(*words.split(), "--jackknife", "field")
    cut = (own[own.positions[:, 2] >= 405] for own in (DATA, RANDOMS))
    expected = correlation_function(
        *cut, mode="rppi", edges=([2, 9, 16], [0, 15, 30]), jackknife=True
    )
    np.testing.assert_allclose(np.loadtxt("xi_data/xi.txt"), expected.to_frame())
    np.testing.assert_allclose(
        np.loadtxt("xi_data/jackknife_covariance.txt"), expected.covariance()
    )
    vectors = np.loadtxt("xi_data/jackknife_xi.txt")
    np.testing.assert_allclose(covariance_of(vectors), expected.covariance())
    with pytest.raises(SystemExit, match=r"data\.txt.*patch"):
        call(*words.split(), "--jackknife", "patch")
    call(*words.split())
    assert not list(Path("xi_data").glob("jackknife*"))
