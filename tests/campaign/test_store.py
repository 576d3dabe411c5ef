import shutil
import weakref
from pathlib import Path

import h5py
import numpy as np
import pytest

from brute_force import brute_force
from campaigns import (
    ROOT,
    assert_same_results,
    counted,
    matrices,
    settings,
    stored_files,
    write_mocks,
)
from lincov import LincovError
from lincov.analyses.building import build_results
from lincov.sources.sample import load_campaign, make_campaign
from lincov.analyses.semi_analytic.epochs import epoch_progress
from lincov.settings.random_sizes import Kind
from lincov.analyses.mocks.stored import build_covariance, load_results
from lincov.sources.seeds import Role, stream
from lincov.store.counts import CountStore, load_measurement
from lincov.analyses.split_study.measured import load_study
from lincov.survey.box import Slab

pytestmark = pytest.mark.usefixtures("scratch")


def stock_of(given):
    return CountStore(make_campaign(given)).take_stock(verify=True)


@pytest.mark.parametrize(("ma", "parts", "size"), [(1, 1, 1), (2, 2, 1), (0.5, 1, 0.5)])
def test_xi_equals_a_brute_force_landy_szalay(ma, parts, size):
    campaign = counted(settings(mocks__count=2, mocks__density=5e-4, randoms__ma=ma, randoms__m=3))
    vectors = build_covariance(campaign).vectors[1]
    data = campaign.source.load(1, None, stream(1, 1, Role.SAMPLING)).positions
    options = {"mode": "smu", "edges": (np.arange(10, 41, 10), np.linspace(0, 1, 5)), "los": "x"}

    def monopole(draws):
        n, r = len(data), round(size * len(data))
        randoms = [campaign.geometry.randoms(r, stream(1, 1, *draw)).positions for draw in draws]
        dr = np.mean([brute_force(data, x, **options) for x in randoms], axis=0) / (n * r)
        rr = np.mean([brute_force(x, **options) for x in randoms], axis=0) / (r * (r - 1))
        return ((brute_force(data, **options) / (n * (n - 1)) - 2 * dr) / rr + 1).mean(axis=1)

    first, second = ([(role, k) for k in range(parts)] for role in (Role.RANDOMS_1, Role.RANDOMS_2))
    full = [(Role.RANDOMS_FULL, k) for k in range(round(3 / size))]
    for found, draws in zip(
        (vectors.xi1, vectors.xi2, vectors.xi12, vectors.full),
        (first, second, first + second, full),
        strict=True,
    ):
        np.testing.assert_allclose(found[1, :3], monopole(draws), atol=1e-12)


def test_only_one_random_sub_catalogue_exists_at_a_time(monkeypatch):
    alive, draw = [], Slab.randoms

    def watched(self, size, random):
        assert not any(earlier() for earlier in alive)
        catalog = draw(self, size, random)
        alive.append(weakref.ref(catalog))
        return catalog

    monkeypatch.setattr(Slab, "randoms", watched)
    counted(settings(mocks=write_mocks("m", 2)))
    assert len(alive) == 2 * (1 + 2 + 4)  # one to compare coverage, two for LC, four at full M


@pytest.mark.parametrize(
    "changes",
    [
        {"randoms__m": 7, "randoms__full_count": 0},
        {"analysis": {"multipoles": [0], "rebin": [3], "s_min": 15}},
        {"cluster": {"ranks": 5, "batch_size": 1}},
        {"geometry__size": [80.0, 120.0, 120.0]},
        {"mocks__count": 4},
    ],
)
def test_what_does_not_determine_counts_misses_none(changes):
    counted(settings())
    assert stock_of(settings(**changes)).missing == []


@pytest.mark.parametrize(
    "changes",
    [
        {"seed": 2},
        {"binning__mu_bins": 5},
        {"binning__s__width": 2.5},
        {"geometry__size": [80, 120, 121]},
        {"line_of_sight": "y"},
        {"randoms__ma": 2},
        {"mocks__density": 2e-3},
    ],
)
def test_other_settings_neither_mix_with_old_counts_nor_delete_them(changes):
    counted(settings())
    before = stored_files()
    assert stock_of(settings(**changes)).files[Kind.LC] == {}
    counted(settings(**changes))
    assert before.items() < stored_files().items()


def test_more_mocks_and_more_full_mocks_count_only_what_is_new():
    counted(settings())
    before = stored_files()
    grown = settings(mocks__count=8, randoms__full_count=4)
    assert stock_of(grown).missing == [3, 6, 7]
    build_covariance(counted(grown))
    assert before.items() < stored_files().items()
    build_covariance(counted(settings(grown, output="fresh"), threads=3))
    assert_same_results("out", "fresh")


def test_a_mock_is_recounted_when_its_content_changes_and_only_then():
    given = settings(mocks=write_mocks("m", 4))
    counted(given)
    Path("m/mock_0.npy").touch()
    shutil.copy2("m/mock_3.npy", "m/mock_2.npy")  # the same size, and an old time
    assert stock_of(given).missing == [2]
    shutil.move("m", "elsewhere")
    shutil.move("out", "moved")
    moved = settings(given, output="moved", mocks__path="elsewhere/mock_*.npy")
    assert stock_of(moved).missing == [2]


@pytest.mark.parametrize("damage", ["truncate", "empty", "flip", "flip seal"])
def test_a_damaged_file_is_found_and_counted_again(damage):
    build_covariance(counted(settings(output="fresh")))
    counted(settings())
    path = stock_of(settings()).files[Kind.LC][4]
    content = bytearray(path.read_bytes())
    if "flip" in damage:
        content[30 if "seal" in damage else -99] ^= 1
    path.write_bytes(content[: {"truncate": 2000, "empty": 0}.get(damage)])
    stock = stock_of(settings())
    assert (stock.missing, stock.damaged) == ([4], [path])
    build_covariance(counted(settings()))
    assert_same_results("out", "fresh")


def test_a_stored_file_is_plain_hdf5_with_norms():
    counted(settings())
    path = stock_of(settings()).files[Kind.FULL][0]
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 1
        assert file["D1D1"].attrs["norm"] == 1152 * 1151
        assert file["randoms/D1R1"].attrs["norm"] == 4 * 1152**2
        np.testing.assert_array_equal(file["D1D1"], load_measurement(path).counts["D1D1"].pairs)


def test_a_file_from_a_later_format_is_refused_and_kept(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("lincov.store.sealed.FORMAT_VERSION", 99)
        counted(settings())
    before = stored_files()
    with pytest.raises(LincovError, match=r"format version 99\. Upgrade"):
        counted(settings())
    assert stored_files() == before


def test_empty_rr_bins_are_named_with_cures_that_work():
    given = settings(binning__s={"max": 40, "width": 1}, analysis__rebin=[1])
    with pytest.raises(LincovError, match=r"without RR pairs.* s = 0 to") as caught:
        build_covariance(counted(given))
    words = str(caught.value).replace(",", "").split()
    s_min, factor = (
        float(words[words.index("analysis.s_min") + 2]),
        int(words[words.index("rebin") + 2]),
    )
    for cure in ({"analysis__s_min": s_min}, {"analysis__rebin": [factor]}):
        assert np.isfinite(
            build_covariance(make_campaign(settings(given, **cure))).main[0].estimate.A
        ).all()


def test_wedges_and_wp_reach_the_results_file():
    build_covariance(counted(settings(analysis__wedges=[0, 0.5, 1])))
    found = matrices()
    halves = found["rebin_2/wedges/xi_mean"].reshape(2, 3)
    np.testing.assert_allclose(halves.mean(axis=0), found["rebin_2/xi_mean"][:3])
    binning = {"rp": {"min": 5, "max": 25, "bins": 4}, "pi": {"max": 20, "width": 10}}
    build_covariance(counted(settings(binning=binning, analysis=None)))
    assert load_results(Path("out/covariance.h5")).main[0].statistic.labels == ("wp",)
    assert matrices()["rebin_1/lc"].shape == (4, 4)


@pytest.mark.parametrize("folder", sorted(ROOT.glob("tests/stored/*/")), ids=lambda p: p.name)
def test_a_campaign_stored_by_a_release_opens_whole(folder):
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    released, campaign = matrices(), load_campaign(Path("campaign.yaml"))
    if "mocks" in campaign.settings:
        load = load_study if campaign.treatments else load_results
        assert len(load(Path("out/covariance.h5")).mocks) == len(campaign.mocks)
    assert epoch_progress(campaign, verify=True)[1]
    assert CountStore(campaign).take_stock(verify=True).missing == []
    build_results(campaign)
    rebuilt = matrices()
    for name, values in released.items():
        # Epochs are added up in float32, whose last digits differ between CPUs.
        floor = 1e-4 * np.nanmax(np.abs(values), initial=0) if campaign.integrals else 1e-15
        np.testing.assert_allclose(rebuilt[name], values, rtol=1e-9, atol=floor, err_msg=name)
