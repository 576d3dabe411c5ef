"""Campaigns of lsstypes' and pycorr's counts, against the estimator written out by hand."""

import gzip
from pathlib import Path

import numpy as np
import pytest

import lincov
import lsstypes_files as files
from campaigns import call, counted, record_of, settings, write
from imported_counts import (
    AXES,
    BINNING,
    CAMPAIGN,
    MOCKS,
    ONE,
    PLAIN,
    RECONSTRUCTED,
    made_up,
    poles_of,
    save_lsstypes,
    save_pycorr,
    xi_of,
)
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.counting.binning import make_binning
from lincov.sources.imported.lsstypes_files import read_lsstypes
from lincov.sources.imported.pycorr_files import read_pycorr

pytestmark = pytest.mark.usefixtures("scratch", "unfitted")


@pytest.mark.parametrize("names", [PLAIN, RECONSTRUCTED])
@pytest.mark.parametrize(
    ("save", "read"), [(save_lsstypes, read_lsstypes), (save_pycorr, read_pycorr)]
)
def test_normalised_counts_are_added_across_a_step_of_the_norm(save, read, names):
    counts = made_up(1, names)
    path = save("a", counts)
    np.testing.assert_allclose(read(path, BINNING).terms.xi(), xi_of(counts))
    whole = make_binning("smu", [np.array([10.0, 30]), np.array([0.0, 1])])
    found = read(path, whole)
    assert found.terms.dd.item() == pytest.approx(counts["DD"][0][2:6].sum())
    assert found.dd_norms.item() == pytest.approx(2)  # the mean of 1 and 3
    Path("a.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert read(Path("a.gz"), whole).terms.dd == found.terms.dd


def test_a_jackknife_gives_the_pairs_within_and_between_its_regions_once():
    parts, nodes, whole = [made_up(k, level=k + 1) for k in range(4)], {}, {}
    for name in PLAIN:
        own = [files.count(*part[name], AXES, 50) for part in parts]
        keys = ["ii-0", "ii-1", "ij-0", "ij-1", "ji-0", "ji-1"]
        branches = dict(zip(keys, [*own, own[3], own[2]], strict=True))
        nodes[name] = files.tree("count2_jackknife", "cross-realization", branches)
        values, norms = zip(*(part[name] for part in parts), strict=True)
        whole[name] = np.average(values, axis=0, weights=norms), sum(norms)
    files.save("a.h5", files.correlation(nodes, kind="count2_jackknife_correlation"))
    found = read_lsstypes(Path("a.h5"), BINNING)
    np.testing.assert_allclose(found.terms.xi(), xi_of(whole))
    assert found.points == 100


def test_the_natural_estimator_and_a_bin_with_neither_pairs_nor_norm():
    dd, norm = np.array([np.nan, 3, 5]), np.array([0.0, 1, 1])
    axes = {"theta": np.array([0.0, 1, 2, 3])}
    nodes = {"DD": files.count(dd, norm, axes), "RR": files.count(np.full(3, 2.0), 1, axes)}
    files.save("a.h5", files.correlation(nodes, "natural", "count2correlation"))
    found = read_lsstypes(Path("a.h5"), make_binning("theta", [axes["theta"]]))
    np.testing.assert_allclose(found.terms.xi(), [-1, 0.5, 1.5])


def test_logarithmic_bins_must_match_at_their_small_end_too():
    axes = {"theta": np.array([1e-5, 2e-5, 1, 100])}
    nodes = {name: files.count(np.ones(3), 1, axes) for name in PLAIN}
    files.save("a.h5", files.correlation(nodes))
    with pytest.raises(LincovError, match="do not add up"):
        read_lsstypes(Path("a.h5"), make_binning("theta", [np.array([1e-5, 4e-5, 1, 100])]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda n: n.update(name="count2_correlation_poles"), "and no pair counts"),
        (lambda n: n.pop("name"), "not one of lsstypes"),
        (lambda n: n["meta"].update(estimator="DD / RR"), "its estimator is DD / RR"),
        (lambda n: n["labels_values"].remove("RR"), "no R1R2 counts"),
        (lambda n: n["DD"].update(name="count2_poles"), "of the type count2_poles"),
        (lambda n: n["DD"].pop("norm"), "not laid out as lsstypes'"),
        (lambda n: n["DR"].pop("mu_edges"), "edges of its bins of mu"),
        (lambda n: n["DR"]["s_edges"].put(3, 9.0), "must begin where the one before it ends"),
        (lambda n: n["RR"]["normalized_counts"].put(40, np.inf), "not finite"),
        (lambda n: n["RR"].update(coords_names=["mu", "s"]), "its mode is mus"),
    ],
)
def test_what_is_wrong_with_a_file_is_named(change, message):
    node = files.correlation({k: files.count(*own, AXES) for k, own in made_up(1).items()})
    change(node)
    files.save("a.h5", node)
    with pytest.raises(LincovError, match=rf"a\.h5: .*{message}"):
        read_lsstypes(Path("a.h5"), BINNING)


def test_a_file_of_the_other_code_or_a_part_of_one_is_named():
    h5, npy = save_lsstypes("a.h5", made_up(1)), save_pycorr("a.npy", made_up(1))
    with pytest.raises(LincovError, match="source: pycorr"):
        read_lsstypes(npy, BINNING)
    with pytest.raises(LincovError, match="source: lsstypes"):
        read_pycorr(h5, BINNING)
    h5.write_bytes(h5.read_bytes()[:9000])
    with pytest.raises(LincovError, match="not a whole HDF5 file"):
        read_lsstypes(h5, BINNING)


@pytest.mark.parametrize(("source", "save"), [("lsstypes", save_lsstypes), ("pycorr", save_pycorr)])
def test_regions_and_data_are_combined_by_the_norms_of_dd(source, save):
    catalogues = {}
    for k, name in enumerate([*range(MOCKS), "data"]):
        catalogues[name] = [made_up([k, level], RECONSTRUCTED, level) for level in (1, 2)]
        for cap, counts in zip("NS", catalogues[name], strict=True):
            save(f"{cap}_{name}.h5", counts)
    given = settings(CAMPAIGN, mocks__source=source)
    record = record_of(counted(given))
    results, (*mocks, data) = lincov.open_results("out"), catalogues.values()
    both, south = results.select(), results.select(region="S")
    np.testing.assert_allclose(both.samples, [poles_of(*caps) for caps in mocks], atol=1e-14)
    np.testing.assert_allclose(both.covariance(), np.cov(both.samples.T))
    np.testing.assert_allclose(both.observed, poles_of(*data))
    np.testing.assert_allclose(south.observed, poles_of(data[1]))
    residual = both.observed - both.mean
    chi2 = record["samples"][0]["data"]["chi2"]
    assert chi2 == pytest.approx(residual @ both.precision() @ residual)
    assert any("after reconstruction" in note for note in record["notes"])

    call("export", write(given), "--format", "lsstypes", "--output", "e")
    observed = files.load("e/xi_observed.h5")
    np.testing.assert_allclose(files.vector(observed), both.observed)
    assert "m" not in observed["attrs"]  # the files do not say


def test_two_files_of_a_mock_give_the_linear_construction_beside_the_datas_one():
    one, two = [], []
    for mock in range(4):
        first, second = made_up([mock, 1]), made_up([mock, 2])
        second["DD"] = first["DD"]
        for name, counts, vectors in (("a", first, one), ("b", second, two)):
            save_lsstypes(f"N_{name}{mock}.h5", counts)
            vectors.append(poles_of(counts))
    save_pycorr("data.npy", made_up(9))
    mocks = {"path": "{region}_a{id}.h5", "path2": "{region}_b{id}.h5", "count": 4}
    data = {"source": "pycorr", "path": "data.npy"}
    given = settings(CAMPAIGN, regions=["N"], mocks={"source": "lsstypes", **mocks}, data=data)
    result = counted(given).build_results().select()
    assert result.estimate == "lc"
    np.testing.assert_allclose(result.details["samples/xi1"], one)
    np.testing.assert_allclose(result.details["samples/xi2"], two)
    np.testing.assert_allclose(result.observed, poles_of(made_up(9)))

    save_lsstypes("full_0.h5", made_up(7))
    given = settings(given, mocks__full_path="full_{id}.h5", randoms__full_count=2)
    with pytest.raises(LincovError, match=r"full_0\.h5 and N_a0\.h5 have different DD"):
        counted(given)


def test_counts_from_before_and_after_reconstruction_are_not_mixed():
    for mock in (0, 1):
        save_lsstypes(f"N_{mock}.h5", made_up(mock))
        save_lsstypes(f"S_{mock}.h5", made_up(mock, RECONSTRUCTED))
    with pytest.raises(LincovError, match="only the data have the counts of shifted randoms"):
        make_campaign(settings(ONE, data={"path": "S_0.h5"})).check()
    with pytest.raises(LincovError, match="some have the counts of shifted randoms"):
        counted(settings(CAMPAIGN, data=None, mocks__count=2)).build_results()
    with pytest.raises(LincovError, match=r"S_0\.h5 has the counts of shifted .* N_0\.h5 does not"):
        counted(settings(ONE, mocks__path="*_0.h5")).build_results()


def test_counts_and_multipoles_are_not_mixed():
    for mock in (0, 1):
        for name in ("a", "b"):
            save_lsstypes(f"{name}_{mock}.h5", made_up(mock))
        values = {0: np.ones(3), 2: np.ones(3)}
        files.save(f"x_{mock}.h5", files.poles("s", BINNING.edges[0], values, np.ones(3)))
    second = {"path": "b_{id}.h5", "cross": {"path": "x_{id}.h5"}}
    for changes in {"mocks__path": "[ax]_0.h5"}, {"mocks__path": "a_{id}.h5", "tracer2": second}:
        with pytest.raises(LincovError, match=r"x_0\.h5 has multipoles .* a_0\.h5 does not"):
            counted(settings(ONE, **changes)).build_results()


def test_a_glob_that_takes_the_data_for_a_mock_gets_a_warning():
    for seed, name in enumerate([0, 1, 2, "data"]):
        save_lsstypes(f"N_{name}.h5", made_up(seed))
    given = settings(ONE, mocks__path="N_*.h5", mocks__count=None, data={"path": "./N_data.h5"})
    details = record_of(counted(given))["verdict"]["details"]
    assert any("the data's file ./N_data.h5, as mock 3" in detail for detail in details)
    without = counted(settings(given, mocks__exclude=["N_data.h5"])).build_results()
    assert "Warning" not in without.facts["notes"]


def as_desi_saves(counts):
    """Counts from before reconstruction, with S for R, and RR once more as SS."""
    return {name.replace("R", "S"): count for name, count in counts.items()} | {"RR": counts["RR"]}


@pytest.mark.parametrize(("source", "save"), [("lsstypes", save_lsstypes), ("pycorr", save_pycorr)])
def test_counts_whose_ss_is_their_rr_are_from_before_reconstruction(source, save):
    save("N_0.h5", as_desi_saves(made_up(0)))
    save("N_1.h5", made_up(1))
    save("data.h5", as_desi_saves(made_up(2)))
    given = settings(ONE, mocks__source=source, data={"path": "data.h5"})
    campaign = counted(given)
    campaign.check()
    result = campaign.build_results().select()
    expected = [poles_of(made_up(k)) for k in range(3)]
    np.testing.assert_allclose([*result.samples, result.observed], expected)
    assert campaign.subsurveys[0].source.measurement(0, False).notes == (
        f"Mocks: counts from {source}",
    )

    save("N_1.h5", made_up(1, RECONSTRUCTED))
    with pytest.raises(LincovError, match=r"N_1\.h5 has the counts of shifted .* N_0\.h5 does not"):
        counted(given).build_results()
    with pytest.raises(LincovError, match="only the data have the counts of shifted randoms"):
        make_campaign(settings(given, data={"path": "N_1.h5"})).check()


@pytest.mark.parametrize(("source", "save"), [("lsstypes", save_lsstypes), ("pycorr", save_pycorr)])
def test_only_counts_that_were_taken_for_shifted_are_read_again(source, save):
    for mock, counts in enumerate(
        [as_desi_saves(made_up(0)), made_up(1), made_up(2, RECONSTRUCTED)]
    ):
        save(f"N_{mock}.h5", counts)
    (sample,) = make_campaign(settings(ONE, mocks__source=source, mocks__count=3)).subsurveys
    kept = [sample.files.tag(mock) == sample.inputs.tag(sample.files.of(mock)) for mock in range(3)]
    assert kept == [False, True, True]


def test_a_table_of_the_data_goes_beside_tables_of_mocks():
    xi = np.random.default_rng(1).normal(size=(31, 6))
    np.save("mocks.npy", xi[1:])
    table = np.column_stack([[15, 25, 35], xi[0, 3:], xi[0, :3]])
    np.savetxt("data.txt", table, header="s xi2 xi0")
    mocks = {"source": "xi_tables", "path": "mocks.npy", "count": 30}
    given = settings(ONE, mocks=mocks, data={"path": "data.txt"}, analysis__s_min=20)
    assert record_of(counted(given))["data"]["elements"] == 4
    np.testing.assert_allclose(lincov.open_results("out").select().observed, xi[0, [1, 2, 4, 5]])
    np.savetxt("data.txt", table * [[1, 1, 1], [1, 1, np.nan], [1, 1, 1]], header="s xi2 xi0")
    with pytest.raises(LincovError, match=r"data\.txt: xi is not finite"):
        counted(given).build_results()


def only_in_s(**sections):
    return {"N": None, "S": sections}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mocks__path": "N_{id}.h5"}, "N and S have the same mocks.path"),
        ({"data": None, "regions": only_in_s(data={"path": "d.h5"})}, "N has no data"),
        ({"regions": only_in_s(mocks={"path2": "b{id}.h5"})}, "N has no mocks.path2"),
        (
            {
                "data": None,
                "regions": only_in_s(tracer2={"path": "b{id}", "cross": {"path": "x{id}"}}),
            },
            "N has no tracer2",
        ),
        ({"mocks__path": "{region}_*.h5"}, "needs {id} with regions"),
        ({"data__path": "{region}_{id}.h5"}, "a path names one file"),
        ({"data__source": "files"}, "must be measured as the mocks are"),
        ({"data__source": "xi_tables"}, "must be measured as the mocks are"),
        ({"mocks": None, "data__source": "lsstypes"}, "needs their catalogue"),
        ({"integrals": {}}, "needs their catalogue"),
        ({"mocks__source": "xi_tables"}, "combined by their pair counts"),
        ({"redshift_bins": {"z1": [0, 1], "z2": [1, 2]}}, "z1, N and .*z2, N are the same files"),
    ],
)
def test_what_imported_counts_cannot_give_is_refused(changes, message):
    with pytest.raises(LincovError, match=message):
        make_campaign(settings(CAMPAIGN, **changes))
