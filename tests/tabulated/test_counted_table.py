"""Infinite randoms from a table that is counted against the random files."""

import json
import re
import shutil
import threading
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from brute_force import brute_force
from campaigns import (
    built_mocks,
    built_vectors,
    counted,
    method_of,
    printed,
    record_of,
    sample_of,
    settings,
    stored_files,
    with_values,
    write,
)
from holed_survey import CAMPAIGN, save, survey
from lincov import Catalog, LincovError, exact_randoms, open_results
from lincov.analyses.campaign import make_campaign
from lincov.analyses.mocks.report.assessment import Assessment
from lincov.analyses.mocks.report.checks import run_checks
from lincov.analyses.mocks.stored import projection_of
from lincov.counting.binning import make_binning
from lincov.counting.pairs import PairCounter
from lincov.counting.pairwise.rules import PairRules
from lincov.measuring import counted_table
from lincov.measuring.rank_group import Alone
from lincov.tabulated import layout
from lincov.tabulated.neighbours import weight_about

pytestmark = [pytest.mark.usefixtures("unfitted"), pytest.mark.xdist_group("counted_table")]
MOCKS, LEVEL = CAMPAIGN["mocks"]["count"], 1e-3
FEW = settings(CAMPAIGN, mocks__count=3)


def write_survey(mocks, randoms=10):
    save("randoms.npy", survey(randoms, 1000))
    for mock in range(mocks):
        save(f"mock_{mock}.npy", survey(1, mock))


@dataclass
class Measured:
    folder: Path
    vectors: object
    counted: np.ndarray  # (2, mocks, elements): against two other random catalogues
    factorised: np.ndarray
    unresolved: float  # the excess variance that the campaign states


@pytest.fixture(scope="module")
def measured(tmp_path_factory, unfitted):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("counted"))
        write_survey(MOCKS)
        campaign = counted(CAMPAIGN)
        built, sample = built_mocks(campaign), sample_of(campaign)
    (block,), stated = built.main, re.search(r"adds (\S+)% of shot noise", " ".join(built.notes))
    counter, edges = sample.pair_counter(1), sample.binning.edges

    def index(catalog):
        return counter.index(catalog.positions, catalog.weights)

    def pairs(*indexed):
        found = counter.count(*indexed)
        return found.pairs / found.norm

    others = [index(survey(15, seed)) for seed in (1001, 1002)]
    rr, xi = list(map(pairs, others)), []
    with pytest.warns(UserWarning, match="do not factorise"):
        mapped = exact_randoms(survey(10, 1000), edges=edges)
    for mock in (survey(1, number) for number in range(MOCKS)):
        dd = pairs(data := index(mock))
        grids = [(dd - 2 * pairs(data, r)) / own + 1 for r, own in zip(others, rr, strict=True)]
        grids.append((dd - 2 * mapped.dr(mock)) / mapped.rr + 1)
        xi.append(list(map(projection_of(block).vector, grids)))
    xi = np.swapaxes(xi, 0, 1)
    return Measured(folder, block.measurements, xi[:2], xi[2], float(stated[1]) / 100)


def excess(measured, xi, noise):
    """The variance that ``xi`` has beyond exact randoms and ``noise``, over A; and its error."""
    one, other = measured.counted - measured.counted.mean(axis=1, keepdims=True)
    xi, noise = xi - xi.mean(axis=0), noise - noise.mean(axis=0)
    each = (((xi - one) * (xi - other) - noise**2) / (one * other).mean(axis=0)).mean(axis=1)
    return each.mean(), stats.sem(each)


def offset_is_chance(measured, xi):
    """For m randoms in parts of size p, RR has 1 / (m p) of the variance of shot noise.

    The pairs between a table's halves add 8 / m^2, less what the nodes smooth away.
    """
    reference = measured.counted.mean(axis=0)
    variance = reference.var(axis=0) * (1 / (10 * 2.5) + 8 / 10**2 + 1 / (30 * 15))
    variance += (xi - reference).var(axis=0) / MOCKS
    chi2 = ((xi - reference).mean(axis=0) ** 2 / variance).sum()
    return stats.f.sf(chi2 / xi.shape[1], xi.shape[1], MOCKS - 1) > LEVEL


def test_it_is_unbiased_where_n_of_z_varies_and_the_mask_has_holes(measured):
    vectors, limit = measured.vectors, stats.norm.isf(LEVEL)
    assert offset_is_chance(measured, vectors["exact"])
    found, error = excess(measured, vectors["exact"], vectors["table_noise"])
    assert abs(found - measured.unresolved) < limit * error
    np.testing.assert_allclose(
        vectors.construction().A,
        np.cov(vectors["exact"].T) - np.cov(vectors["table_noise"].T),
        atol=1e-15,
    )
    # Neither a table whose own noise is left in would pass, nor a map times n(z).
    for wrong in (vectors["exact"], measured.factorised):
        found, error = excess(measured, wrong, np.zeros_like(wrong))
        assert found - measured.unresolved > limit * error
    assert not offset_is_chance(measured, measured.factorised)


def test_its_checks_against_small_randoms_pass_and_fail_a_wrong_mean(measured, monkeypatch):
    monkeypatch.chdir(measured.folder)
    campaign = make_campaign(CAMPAIGN)
    built = built_mocks(campaign)
    assert not any("Warning" in note for note in built.notes)

    def statuses(block):
        checks = run_checks(Assessment(method_of(campaign), built, block))
        return {c.name.partition("/")[2]: c.status for c in checks if "/exact" in c.name}

    (block,) = built.main
    assert set(statuses(block).values()) == {"pass"}
    assert statuses(with_values(block, exact=measured.factorised))["exact_mean"] == "fail"


@pytest.mark.parametrize(
    ("mode", "second", "los", "cuts"),
    [
        ("s", None, "midpoint", {"rp_min": 9}),
        ("smu", np.linspace(0, 1, 5), "midpoint", {"theta_min": 4}),
        ("smu", np.linspace(-1, 1, 5), "bisector", {}),
        ("smu", np.linspace(0, 1, 3), "firstpoint", {}),
        ("rppi", np.linspace(-20, 20, 5), "y", {}),
        ("rppi", np.linspace(0, 20, 3), "midpoint", {"rp_min": 9}),
    ],
)
def test_a_node_has_the_pairs_that_brute_force_finds(mode, second, los, cuts):
    random, first = np.random.default_rng(1), np.linspace(5, 35, 4)
    points, weights = random.uniform(20, 120, (3000, 3)), random.uniform(1, 2, 3000)
    centres, edges = random.uniform(10, 130, (8, 3)), first if second is None else (first, second)
    counter = PairCounter(make_binning(mode, edges), los, rules=PairRules(**cuts))
    found = weight_about(counter, counter.binning, centres, Catalog(points, weights))
    for centre, own in zip(centres[:, None], found, strict=True):
        how = {"mode": mode, "edges": edges, "los": los, "weights2": weights}
        expected = brute_force(centre, points, **how, **cuts)
        np.testing.assert_allclose(own, expected.ravel(), rtol=1e-6)


def table_files():
    files = sorted(Path("out").glob("counts/*/tables/**/*.h5"))
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def test_jobs_share_the_work_and_only_lost_pieces_are_counted_again(scratch, monkeypatch):
    write_survey(3)
    monkeypatch.setattr(layout, "BLOCK_NODES", (1000, 1000))
    alone = built_vectors(counted(FEW))
    whole = table_files()
    blocks = [path for path in whole if path.name.startswith("nodes")]
    blocks[0].unlink()
    blocks[1].write_bytes(blocks[1].read_bytes()[:-1] + b"?")
    for path in Path("out").glob("counts/*/*.counted10-*.h5"):
        path.unlink()
    made, count_block = [], counted_table.count_block
    monkeypatch.setattr(
        counted_table, "count_block", lambda *given: made.append(given[-1]) or count_block(*given)
    )
    counters = [make_campaign(FEW).counter(0, 1, Alone()) for _ in range(3)]
    jobs = [threading.Thread(target=own.complete, args=[k]) for k, own in enumerate(counters)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, jobs))
    assert sorted(made) == [0, 1]
    assert [path for path, now in table_files().items() if now != whole[path]] == blocks[:2]
    again = built_vectors(make_campaign(FEW))
    np.testing.assert_array_equal(again["exact"], alone["exact"])
    np.testing.assert_array_equal(again["table_noise"], alone["table_noise"])

    before = stored_files()
    counted(settings(FEW, method="lc", mocks__count=2, randoms__lc_fraction=None))
    assert stored_files() == before
    save("randoms.npy", survey(10, 2000))
    assert (built_vectors(counted(FEW))["exact"] != alone["exact"]).all()


def test_a_plan_foresees_the_table_and_does_not_count_it(measured, scratch, monkeypatch):
    monkeypatch.setattr("lincov.planning.forecast._PILOT_SECONDS", 0.5)
    monkeypatch.setattr(counted_table, "count_block", None)
    shutil.copytree(measured.folder, scratch, dirs_exist_ok=True)
    size = sum(path.stat().st_size for path in table_files())
    few = settings(FEW, mocks__count=MOCKS + 1)

    def due():
        return json.loads(printed("plan", write(few), "--json"))["remaining"]["disk_bytes"]

    save(f"mock_{MOCKS}.npy", survey(1, MOCKS))
    with_table = due()
    shutil.rmtree(next(Path("out").glob("counts/*/tables")))
    assert 0.5 * size < due() - with_table < 2 * size
    assert table_files() == {}


def test_galaxies_beyond_the_randoms_get_a_warning(scratch):
    write_survey(3)
    beyond = survey(1, 2)
    beyond.positions[:15, 1] += 200
    save("mock_2.npy", beyond)
    (note,) = (note for note in built_mocks(counted(FEW)).notes if "has no randoms" in note)
    assert note.endswith("(1 of 3 mocks)")


def test_randoms_that_the_nodes_cannot_resolve_get_a_warning(scratch):
    """Narrow pencil beams, far apart: the nodes are spread over the empty space between them."""

    def beams(per_galaxy, seed):
        random = np.random.default_rng(seed)
        points = random.random((600 * per_galaxy, 3)) * [300, 3, 3] + [900, 0, 0]
        points[:, 1:] += 30 * random.integers(3, size=(len(points), 2))
        return Catalog(points, np.ones(len(points)))

    save("randoms.npy", beams(10, 9))
    for mock in range(3):
        save(f"mock_{mock}.npy", beams(1, mock))
    campaign = make_campaign(FEW)
    made = campaign.counter(0, 1, Alone()).complete(0)
    assert any("does not resolve these randoms" in note for note in made[0].notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"randoms__path": None, "geometry__nz": [[0.1, 1e-4], [0.2, 1e-4]]}, "needs the random"),
        ({"randoms__path": "r{id}.npy"}, "randoms of its own"),
        ({"randoms__shifted": "s{id}.npy", "randoms__table": None}, "need `randoms.table"),
        (
            {
                "randoms__shifted": "s{id}.npy",
                "randoms__m": np.inf,
                "data": {"path": "d.npy", "randoms": {"shifted": "s.npy"}},
            },
            "give a finite randoms.m",
        ),
        ({"tracer2": {"path": "b{id}.npy", "randoms": {"path": "b.npy"}}}, "different randoms"),
        ({"line_of_sight": "firstpoint"}, "no RD"),
        ({"pairs": {"angular_weights": "w.txt"}}, "no angular weights"),
        ({"geometry": {"shape": "box", "size": 500}}, "a periodic box needs neither"),
        ({"data": {"path": "d.npy", "randoms": {"table": "counted"}}}, "the data share it"),
    ],
)
def test_it_is_refused_where_it_cannot_apply(changes, message):
    with pytest.raises(LincovError, match=message):
        make_campaign(settings(FEW, **changes))


def test_too_few_randoms_are_refused(scratch):
    write_survey(3, randoms=5)
    with pytest.raises(LincovError, match="needs 8 randoms for each galaxy"):
        counted(FEW)


@pytest.mark.slow
def test_two_tracers_regions_and_data_with_a_cut_and_bits_agree_with_counted_randoms(scratch):
    """Odd multipoles of the cross correlation would change sign with DR and RD exchanged."""
    random, mocks = np.random.default_rng(0), 30
    for region, seed in (("north", 0), ("south", 5000)):
        save(f"randoms_{region}.npy", survey(30, seed + 1000))
        for number, (tracer, mock) in enumerate(product("ab", ["data", *range(mocks)])):
            own = survey(1, seed + number)
            own = own[own.positions[:, 0] > 950 * (tracer == "b")]  # an excess behind
            columns = [*own.positions.T, own.weights, random.integers(2**62, size=len(own))]
            table = np.rec.fromarrays(columns, names=["x", "y", "z", "weight", "BITS"])
            np.save(f"{tracer}_{region}_{mock}.npy", table)
    given = settings(
        CAMPAIGN,
        regions=["north", "south"],
        mocks__path="a_{region}_{id}.npy",
        mocks__count=mocks,
        tracer2={"path": "b_{region}_{id}.npy"},
        data={"path": "a_{region}_data.npy", "tracer2": {"path": "b_{region}_data.npy"}},
        pairs={"theta_min": 0.3, "bits": "BITS", "realisations": 63},
        randoms__path="randoms_{region}.npy",
        randoms__full_count=mocks,
        analysis__multipoles=[0, 1, 2],
    )
    counted(given).build_results()
    result = open_results("out").select()
    exact, full = (result.details[f"samples/{name}"] for name in ("exact", "full"))
    errors = np.sqrt(np.diag(result.covariance()))
    limit = 0.5 * stats.norm.isf(LEVEL / 100)  # so few randoms err by up to half a mock's error
    assert np.abs((exact - full).mean(axis=0) / errors).max() < limit
    assert np.abs(full.mean(axis=0) / errors).max() > 2 * limit  # so that a wrong sign would show
    assert np.abs((result.observed - result.mean) / errors).max() < stats.t.isf(LEVEL / 100, mocks)


def test_a_table_that_fails_only_for_wp_gets_a_warning(scratch):
    """A slice of 25 Mpc/h: the nodes blur its faces, which matters most to pairs at small pi."""

    def sliced(points):
        return points[np.abs(np.linalg.norm(points.positions, axis=1) - 980) < 12.5]

    save("randoms.npy", sliced(survey(24, 1000)))
    for mock in range(3):
        save(f"mock_{mock}.npy", sliced(survey(1, mock)))
    of_wp = {"rp": {"edges": [2, 12, 22, 32]}, "pi": {"edges": [0, 2, 4]}}
    given = settings(FEW, binning={"s": {"edges": [20, 40, 60]}} | of_wp, analysis=None)
    notes = built_mocks(counted(settings(given, randoms__m=20))).notes
    (note,) = (note for note in notes if "does not resolve these randoms" in note)
    assert note.startswith("Warning: wp: the counted table")


def test_an_observed_vector_from_randoms_that_do_not_factorise_gets_a_warning(scratch):
    write_survey(4, randoms=20)
    randoms = {"path": "randoms.npy", "m": np.inf}
    given = settings(FEW, method="lc", randoms=randoms, data={"path": "mock_3.npy"})
    details = record_of(counted(given))["verdict"]["details"]
    assert any(line.startswith("Warning: the data: the randoms do not factor") for line in details)
