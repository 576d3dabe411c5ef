"""What the figures at the head of a report show."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

from campaigns import ROOT, SURVEY, counted, matrices, record_of, settings, stored_files
from lincov.analyses.campaign import load_campaign, make_campaign
from lincov.analyses.suspects.sky_figures import in_shells, on_a_grid
from lincov.analyses.suspects.sky_maps import mapped
from lincov.report.images import arrange
from lincov.store.count_file import load_measurement, save_measurement
from reports import illegible

pytestmark = pytest.mark.usefixtures("scratch", "unfitted")


def drawn(campaign, name):
    (draw,) = (
        draw
        for section in campaign.chapters()[0].sections.values()
        for own, _, draw in section.figures
        if own == name
    )
    return draw()


def test_the_head_shows_the_stored_mean_errors_and_correlations_and_marks_the_suspects():
    xi = np.random.default_rng(1).normal(size=(60, 12))
    xi[[7, 30]] += [[9], [-12]]
    np.save("all.npy", xi)
    mocks = {"source": "xi_tables", "path": "all.npy", "count": 60, "exclude": [2]}
    given = settings(mocks=mocks, geometry=None, line_of_sight=None, randoms=None)
    (campaign := counted(settings(given, analysis__rebin=[1]))).build_results()
    used, s = np.delete(xi, 2, axis=0), np.arange(12.5, 40, 5)

    bars = drawn(campaign, "26_xi").figure.axes[1].collections[0].get_segments()
    mean, sigma = used[:, 6:].mean(axis=0), used[:, 6:].std(axis=0, ddof=1)
    np.testing.assert_allclose(np.array(bars)[..., 1].T, s**2 * [mean - sigma, mean + sigma])
    mesh = drawn(campaign, "27_correlation_matrix").figure.axes[0].collections[0]
    np.testing.assert_allclose(mesh.get_array(), np.corrcoef(used.T))

    curves, _, distances = drawn(campaign, "28_mocks").figure.axes
    assert len(curves.collections[0].get_segments()) == 59
    marked = {line.get_label(): line.get_ydata() for line in curves.lines}
    for mock in (7, 30):
        np.testing.assert_allclose(marked[f"mock {mock}"], s**2 * xi[mock, :6])
    numbers, values = distances.lines[0].get_data()
    assert numbers[values > 3].tolist() == [7, 30]


def test_the_errors_are_those_of_the_bins_that_the_verdict_names():
    given = settings(
        mocks__count=12, randoms__full_count=0, analysis__rebin=[1, 6], method="sample"
    )
    (campaign := counted(given)).build_results()
    assert campaign.chapters()[0].record["verdict"]["safe_rebin"] == 6  # 12 elements are too many
    drawing = drawn(campaign, "27_correlation_matrix")
    assert "the sample covariance in bins of 30 Mpc/h" in drawing.caption
    matrix = matrices()["rebin_6/sample"]
    unit = np.abs(np.diag(matrix)) ** 0.5
    shown = drawing.figure.axes[0].collections[0].get_array()
    np.testing.assert_allclose(shown, matrix / np.outer(unit, unit))


@pytest.fixture
def survey():
    """A field across RA = 0. Its data lack the north-east, and have a weight that rises with z."""
    random, tables = np.random.default_rng(1), {}
    for name, size in {"m0": 1500, "m1": 1500, "data": 2000, "randoms": 12_000}.items():
        ra, dec, z = random.uniform([-20, 10, 0.04], [20, 30, 0.06], (size, 3)).T
        weight = 1 + 200 * (z - 0.04) * (name == "data")
        table = Table({"RA": ra % 360, "DEC": dec, "Z": z, "W": weight})
        tables[name] = table[(ra < 5) | (dec < 20)] if name == "data" else table
        np.save(f"{name}.npy", np.array(tables[name]))
    mocks = {"source": "files", "path": "m{id}.npy", "count": 2, "weight": "W"}
    given = settings(SURVEY, mocks=mocks, geometry={"shape": "survey"}, data={"path": "data.npy"})
    return counted(given | {"randoms": {"path": "randoms.npy", "m": 2}}), tables


def test_the_sky_and_redshifts_of_data_and_randoms_are_drawn_without_the_catalogues(survey):
    campaign, tables = survey
    for path in Path().glob("*.npy"):
        path.unlink()
    campaign = make_campaign(campaign.settings.plain)
    campaign.build_results()
    (own,) = mapped([campaign.analyses[-1].as_mocks]).maps.values()
    (ra, dec, grids), (edges, shares) = on_a_grid(own), in_shells(own)
    assert 40 <= np.ptp(ra) < 46
    for name, grid, nz in zip(("data", "randoms"), grids, shares, strict=True):
        table, weights = tables[name], tables[name]["W"] / tables[name]["W"].sum()
        east = (table["RA"] - ra[0]) % 360 + ra[0]
        expected = np.histogram2d(table["DEC"], east, (dec, ra), weights=weights)[0]
        np.testing.assert_allclose(np.nan_to_num(grid) / np.nansum(grid), expected, atol=1e-12)
        expected = np.histogram(table["Z"], edges, weights=weights)[0]
        np.testing.assert_allclose(nz, expected, atol=1e-3)  # they are stored to four digits
    assert campaign.chapters()[0].sections["data"].leading == ["41_data_sky", "42_data_nz"]
    for name in ("41_data_sky", "42_data_nz"):
        arrange(figure := drawn(campaign, name).figure)
        assert illegible(figure) == []
    assert drawn(campaign, "29_mock_sky").figure.axes[0].get_title() == "mock 0"


def test_counts_without_maps_get_them_from_the_catalogues_or_say_why_not(survey):
    campaign, _ = survey
    kind = campaign.analyses[-1].as_mocks
    (stored,) = mapped([kind]).maps.values()
    for path in Path("out").glob("counts/*/*.h5"):
        earlier = replace(load_measurement(path), maps=())
        save_measurement(path, earlier, kind.subsurvey.binning, {})
    before = stored_files()
    (again,) = mapped([kind]).maps.values()
    np.testing.assert_array_equal(again.sky_shares, stored.sky_shares)
    Path("data.npy").unlink()
    (campaign := make_campaign(campaign.settings.plain)).build_results()
    reason = drawn(campaign, "41_data_sky")
    assert "hold no map" in reason
    assert "data.npy" in reason
    assert stored_files() == before


def test_a_report_needs_neither_the_store_nor_the_catalogues(survey):
    campaign, _ = survey
    expected = record_of(campaign)
    shutil.rmtree("out/counts")
    for path in Path().glob("*.npy"):
        path.unlink()
    campaign = make_campaign(campaign.settings.plain)
    assert campaign.chapters()[0].record == expected
    assert expected["predicted_B"]["ratio"] > 0
    for name in ("29_mock_sky", "41_data_sky"):
        assert drawn(campaign, name).figure.axes[1].get_title() == "randoms"


def test_a_survey_of_the_first_release_gets_its_maps():
    shutil.copytree(ROOT / "tests/stored/format-1-survey", ".", dirs_exist_ok=True)
    (analysis,) = load_campaign(Path("campaign.yaml")).analyses
    maps = mapped(analysis.kinds[:1]).maps
    assert list(maps) == ["tracer 1", "tracer 2"]
    assert [own.points[0] for own in maps.values()] == matrices()["campaign/points"][0].tolist()
